"""What the outputs on serial ports share."""

import os


def framing_of(port: str, framing: str) -> tuple[int, str, int]:
    """Data bits, parity and stop bits, from text such as "7E1"."""
    # A pseudo-terminal, as socat makes, has no framing and may refuse any but this one.
    bits, parity, stop_bits = list(
        "8N1" if os.path.realpath(port).startswith("/dev/pts/") else framing.upper()
    )
    return int(bits), parity, int(stop_bits)
