"""A camera, and what stands in front of it."""

from contextlib import AbstractContextManager
from enum import Enum, auto
from typing import Protocol

from beamsight.imaging.calibration import Calibration
from beamsight_edge.cameras.interface import Camera


class View(Enum):
    CAP = auto()
    LAMP = auto()
    SKY = auto()
    """Whatever lies behind the beam, with the laser off."""
    TARGET = auto()
    BEAM = auto()


class Bench(Protocol):
    @property
    def camera(self) -> Camera: ...

    @property
    def switches_laser(self) -> bool: ...

    def viewing(
        self, view: View, range_m: float | None = None, calibration: Calibration | None = None
    ) -> AbstractContextManager[Camera]:
        """Prepare the view.

        Frames are read inside, from the camera that it gives. The laser is on only there, and only for a
        target or the beam. `calibration` is the new one, for the laser's check to tell ranges by.
        """
