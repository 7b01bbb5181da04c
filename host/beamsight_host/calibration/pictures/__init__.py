"""The picture that each step shows."""
