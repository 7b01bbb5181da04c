"""The interlock latch in flash. Only one exact record means "clear"; all else is a trip."""

import os

PATH = "latch"
CLEAR = b"beamsight latch 1 clear\n"


def is_tripped() -> bool:
    try:
        with open(PATH, "rb") as file:  # noqa: PTH123
            return bool(file.read(len(CLEAR) + 1) != CLEAR)
    except OSError:
        return True


def store(tripped: bool) -> None:
    """Call only with the laser off: a flash write blocks interrupts. Raises OSError if it fails."""
    if not tripped:
        with open(PATH, "wb") as file:  # noqa: PTH123
            file.write(CLEAR)
    elif PATH in os.listdir():  # noqa: PTH208
        # The quickest write there is, and it needs no free space.
        os.remove(PATH)  # noqa: PTH107
