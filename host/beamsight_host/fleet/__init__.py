"""Collecting, storing and showing what a fleet of boxes sends."""
