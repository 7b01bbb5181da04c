"""Sending signed commands to boxes, and rolling out an update."""
