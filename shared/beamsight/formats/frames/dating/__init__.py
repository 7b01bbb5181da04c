"""When each frame was taken: from what the user states, its file's name, and its metadata."""
