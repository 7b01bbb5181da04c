"""From a pulsed lidar's raw record to a range-corrected profile."""
