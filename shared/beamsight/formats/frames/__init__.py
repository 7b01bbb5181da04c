"""Camera frames in files: one module a file type, and `recording` to read many in order of time."""
