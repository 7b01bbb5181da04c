"""Where the steps get their frames."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Protocol

from beamsight.formats.calibration.series import Series
from beamsight.formats.frames.skipped import Skipped
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.frame import Frame
from beamsight_edge.cameras.interface import CameraInfo
from beamsight_host.calibration.report import Step
from beamsight_host.calibration.steps.camera import Pairs
from beamsight_host.calibration.targets import Target


class Source(Protocol):
    skipped: Skipped

    @property
    def camera(self) -> CameraInfo | None:
        """The live camera; None for saved frames."""

    def lacks(self, step: Step) -> str | None:
        """Why the step can't be done from this source, if it can't."""

    def introduce(self, step: Step) -> None:
        """Say what to set up, and wait for it; or say which frames are read."""

    def path_of(self, step: Step) -> Path | None:
        """Where the step's saved frames, or its list of targets, are."""

    def darks(self) -> Iterable[Series]: ...

    def flats(self) -> Sequence[Series]: ...

    def flat_darks(self) -> Sequence[Series]:
        """The flat's own darks; empty where it has none."""

    def pairs(self) -> Pairs: ...

    def targets(self) -> Sequence[Target]:
        """The targets that are known beforehand."""

    def look_at(self, target: Target) -> Target:
        """The target with its frames."""

    def beam(self, calibration: Calibration) -> Iterable[Frame]:
        """The open path. A live laser is monitored with this calibration."""
