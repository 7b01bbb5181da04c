"""MicroPython runs this at boot. Until `loop.run` drives them, pull-downs hold the outputs low."""

import micropython

# Ctrl-C becomes a byte like any other: the link offers no way into the REPL.
micropython.kbd_intr(-1)

import loop  # noqa: E402

loop.run()
