"""Cameras behind one small interface: one file for each driver."""
