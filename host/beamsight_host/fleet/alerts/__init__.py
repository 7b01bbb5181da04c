"""Alerts: what happens at the boxes, as events, and the notices that tell people of them."""
