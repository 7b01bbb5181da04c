"""The measuring service."""
