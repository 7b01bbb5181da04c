"""What the box's and the host's programs share, and the library must not hold: commands and the network."""
