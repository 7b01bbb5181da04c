"""Pulsed and scanning lidars: preparation, molecules, and the methods that the box has no use for."""
