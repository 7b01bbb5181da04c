"""Building and signing updates."""
