"""How the box watches itself."""
