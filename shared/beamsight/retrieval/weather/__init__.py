"""What an imaging lidar must allow for in fog, rain and mixed air."""
