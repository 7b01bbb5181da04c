"""The box's side of the laser controller: the link, the heartbeat and the safety cut."""
