"""Recorded frames or stored strips, through the pipeline, into files."""
