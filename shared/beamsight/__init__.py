"""Beamsight's library: from frames or lidar profiles to visibility."""
