"""A lidar's results against a reference meter."""
