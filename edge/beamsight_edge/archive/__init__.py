"""What a box keeps on its card."""
