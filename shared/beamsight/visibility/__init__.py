"""From extinction to visibility and its reports."""
