"""The inversion methods."""
