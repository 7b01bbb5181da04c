"""Serial output in the manner of a visibility meter."""
