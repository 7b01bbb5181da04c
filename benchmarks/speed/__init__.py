"""Speed, as ratios to other work measured in the same run."""
