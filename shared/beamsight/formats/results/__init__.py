"""Measurements and profiles as CSV, JSON and CF netCDF."""
