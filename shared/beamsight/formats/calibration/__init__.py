"""Master frames, and the bundle that carries them with the geometry."""
