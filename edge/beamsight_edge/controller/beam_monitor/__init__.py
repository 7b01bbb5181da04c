"""Checking every frame for something in the beam. docs/technicians/safety.md gives the rules."""
