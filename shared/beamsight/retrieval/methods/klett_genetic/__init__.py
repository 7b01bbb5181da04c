"""The default method, and all of the integer code."""
