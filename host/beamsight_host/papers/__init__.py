"""The pulsed-lidar papers' experiments, simulated and inverted again. Each module has one `run`."""
