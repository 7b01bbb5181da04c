"""Installing MicroPython and the laser controller's firmware on a Raspberry Pi Pico."""
