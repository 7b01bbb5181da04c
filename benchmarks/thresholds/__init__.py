"""What each threshold does to the results."""
