"""Giving a new box its identity, and the broker its side of it."""
