"""The unit file: one module for each group of tables."""
