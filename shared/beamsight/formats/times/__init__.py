"""Dates, times and zones as text. `parsing.py` is the one parser; the rest is its grammar."""
