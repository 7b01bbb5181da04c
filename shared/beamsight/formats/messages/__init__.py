"""What boxes and collectors say to each other. docs/telemetry.md is the reference."""
