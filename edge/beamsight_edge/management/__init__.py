"""Signed commands, updates that can roll back, and the first boot."""
