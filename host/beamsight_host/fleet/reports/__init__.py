"""Monthly reports: availability, hours below each limit, and fog events."""
