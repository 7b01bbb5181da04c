"""Starting a command, and the look of its help."""
