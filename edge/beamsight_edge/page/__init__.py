"""The alignment page: the live beam, the latest measurement and the box's health, for a phone."""
