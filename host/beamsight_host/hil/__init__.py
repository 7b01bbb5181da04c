"""Rigs for the hardware-in-the-loop suite, and its acceptance report."""
