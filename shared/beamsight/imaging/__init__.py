"""From camera frames to the beam's signal over range."""
