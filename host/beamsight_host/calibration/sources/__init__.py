"""Where the steps get their frames: files, a live camera or the simulator."""
