"""A Pico made of rp2040py: the real boot ROM and MicroPython, behind pyusb and a pseudo-terminal.

It reaches into rp2040py's private attributes, which is why that package's version is pinned.
"""
