"""All that a box runs."""
