"""What molecules, droplets and raindrops do to the beam."""
