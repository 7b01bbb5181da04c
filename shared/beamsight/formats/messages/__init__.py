"""What boxes and collectors say to each other. docs/operators/telemetry.md is the reference."""
