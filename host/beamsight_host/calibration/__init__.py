"""Commissioning a unit: the steps, their sources of frames, and the certificate."""
