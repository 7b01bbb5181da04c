"""Looking at every frame for something in the beam. docs/safety.md gives the rules and their limits."""
