"""Frames that were taken earlier."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.calibration.bundle import BUNDLE_SUFFIX
from beamsight.formats.calibration.series import Series, find_series
from beamsight.formats.frames.reading import read_frames
from beamsight.formats.frames.skipped import Skipped
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.frame import Frame
from beamsight.unit.model import Unit
from beamsight_host.calibration.report import Step
from beamsight_host.calibration.sources.pair_files import find_pairs
from beamsight_host.calibration.steps.camera import Pairs
from beamsight_host.calibration.targets import Target, read_targets
from beamsight_host.calibration.technician import Technician

# The names looked for in a folder; the first is the one that messages suggest.
_NAMES = {
    Step.DARK: ("dark", "darks"),
    Step.FLAT: ("flat", "flats"),
    Step.CAMERA: ("transfer",),
    Step.RANGE: ("targets.csv",),
    Step.CHECK: ("frames", "beam"),
}
_CONTENTS = {
    Step.DARK: "frames taken with the lens capped",
    Step.FLAT: "frames of an evenly lit diffuser",
    Step.CAMERA: "pairs of frames of a steady lamp, at rising exposures",
    Step.RANGE: "the list of hard targets and their distances",
    Step.CHECK: "frames of the beam along its open path",
}
_MAX_TRIAL_FRAMES = 360


@dataclass
class SavedFrames:
    unit: Unit
    technician: Technician
    paths: dict[Step, Path]
    flat_dark: Path | None = None
    given: Sequence[Target] = ()
    """Targets that are named apart from any list."""
    folder: Path | None = None
    skipped: Skipped = field(default_factory=Skipped)
    camera: None = None

    def lacks(self, step: Step) -> str | None:
        if step in self.paths or (step == Step.RANGE and self.targets()):
            return None
        place = f"{(self.folder or Path()) / _NAMES[step][0]}{'/' * (step != Step.RANGE)}"
        return f"there is no {place} ({_CONTENTS[step]})"

    def introduce(self, step: Step) -> None:
        if step in self.paths:
            self.technician.tell(f"Reading {self.paths[step]}: {_CONTENTS[step]}.")

    def path_of(self, step: Step) -> Path | None:
        return self.paths.get(step)

    def darks(self) -> Iterable[Series]:
        return self._series(self.paths[Step.DARK])

    def flats(self) -> Sequence[Series]:
        return self._series(self.paths[Step.FLAT])

    def flat_darks(self) -> Sequence[Series]:
        return self._series(self.flat_dark) if self.flat_dark else ()

    def pairs(self) -> Pairs:
        return find_pairs(self.paths[Step.CAMERA], self.unit.camera.bit_depth, self.skipped)

    def targets(self) -> Sequence[Target]:
        """With none given or listed, the unit file's own."""
        path, geometry = self.paths.get(Step.RANGE), self.unit.geometry
        found = [*(read_targets(path, self.unit.camera.bit_depth, self.skipped) if path else ()), *self.given]
        if not found and geometry.target_range_m and geometry.target_pixel is not None:
            return [Target("the unit file's target", geometry.target_range_m, pixel=geometry.target_pixel)]
        return found

    def look_at(self, target: Target) -> Target:
        raise InputError(
            f"--target {target.range_m:g}: there is no camera to see it with; "
            f"give DISTANCE=FRAMES or DISTANCE=PIXEL, like {target.range_m:g}=mast/"
        )

    def beam(self, calibration: Calibration) -> Iterable[Frame]:
        """The first window's worth: later frames may show other weather."""
        frames = read_frames(self.paths[Step.CHECK], self.unit.camera.bit_depth, self.skipped)
        start = None
        for frame in islice(frames, _MAX_TRIAL_FRAMES):
            start = start or frame.time
            if abs((frame.time - start).total_seconds()) >= self.unit.processing.averaging_s:
                return
            yield frame

    def _series(self, path: Path) -> list[Series]:
        return find_series(path, self.unit.camera.bit_depth, self.skipped)


def saved_frames(folder: Path | None, unit: Unit, technician: Technician) -> SavedFrames:
    """By their usual names in a folder; with none, beside the unit file or where that names them."""
    home = folder or unit.path.parent
    if not home.is_dir():
        raise InputError(f"{home}: no such folder")
    inside = {path.name.lower(): path for path in home.iterdir()}
    paths = {step: inside[name] for step, names in _NAMES.items() for name in names[::-1] if name in inside}
    flat_dark = inside.get("flat_dark")
    if folder is None:
        named = unit.calibration
        for step, path in ((Step.DARK, named.dark), (Step.FLAT, named.flat)):
            paths |= {step: path} if path and path.suffix.lower() != BUNDLE_SUFFIX else {}
        if named.flat_dark and named.flat_dark.suffix.lower() != BUNDLE_SUFFIX:
            flat_dark = named.flat_dark
    return SavedFrames(unit, technician, paths, flat_dark, folder=home)
