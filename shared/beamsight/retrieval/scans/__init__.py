"""Scanning lidars: the two-angle method and cross-sections."""
