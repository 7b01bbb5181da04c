"""What can go wrong while flashing. Each is mended by running `beamsight flash` again."""

from beamsight.errors import BeamsightError


class FlashError(BeamsightError):
    """The board could not be flashed."""


class VerifyError(FlashError):
    """What was read back is not what was written."""
