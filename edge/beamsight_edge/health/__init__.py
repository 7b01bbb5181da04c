"""The box's health: readings, warnings and the self-test."""
