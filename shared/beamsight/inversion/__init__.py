"""From a signal over range to extinction."""
