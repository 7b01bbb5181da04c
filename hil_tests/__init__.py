"""The hardware-in-the-loop suite, for the emulated rig or a real bench."""
