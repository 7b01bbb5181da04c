"""From a signal over range to extinction, for the imaging lidar and for every other."""
