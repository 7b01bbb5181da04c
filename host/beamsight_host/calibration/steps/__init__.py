"""Each step judges its frames, and ends in pass or fail with a remedy."""
