"""Simulated instruments and atmospheres."""
