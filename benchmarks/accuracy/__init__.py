"""How right, and how honest, the pipeline is on random simulated scenes."""
