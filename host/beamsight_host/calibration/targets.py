"""Hard targets at measured distances, and the list in which a technician writes them down."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from beamsight.errors import InputError
from beamsight.formats.calibration.series import Series, find_series
from beamsight.formats.frames.skipped import Skipped
from beamsight.formats.tables.reader import read_table
from beamsight.formats.text import MEGABYTE

TARGET_LIST_LIMIT_BYTES = MEGABYTE
MAX_TARGETS = 100
FARTHEST_TARGET_M = 50_000
_DISTANCE = re.compile(r"(\d+(?:\.\d+)?|\d+,\d{1,2}) *(m|km)?")


@dataclass(frozen=True, eq=False)
class Target:
    """Either its frames, or the pixel at which its spot was read off."""

    name: str
    range_m: float
    frames: Sequence[Series] = ()
    pixel: float | None = None
    range_uncertainty_m: float | None = None

    @property
    def unseen(self) -> bool:
        return not self.frames and self.pixel is None


def parse_distance_m(text: str) -> float:
    """`720`, `720.5 m`, `30,4` or `1.2 km`. `1,200` could be either of two distances, and is refused."""
    typed = _DISTANCE.fullmatch(text.strip().lower())
    metres = float(typed[1].replace(",", ".")) * (1000 if typed[2] == "km" else 1) if typed else 0
    if not 0 < metres <= FARTHEST_TARGET_M:
        raise InputError(f"'{text}' is not a target's distance; give metres, like 720 or 30.4")
    return metres


def target_from_option(text: str, bit_depth: int, skipped: Skipped) -> Target:
    """`DISTANCE=FRAMES` or `DISTANCE=PIXEL`. A bare distance is a target that the camera has yet to see."""
    distance, _, place = text.partition("=")
    range_m = parse_distance_m(distance)
    if not place:
        return Target(f"{range_m:g} m", range_m)
    if re.fullmatch(r"\d+(\.\d+)?", place) and not Path(place).exists():
        return Target(f"pixel {place}", range_m, pixel=float(place))
    return Target(place, range_m, find_series(Path(place), bit_depth, skipped))


def read_targets(path: Path, bit_depth: int, skipped: Skipped | None = None) -> list[Target]:
    """Columns: `range_m`; `frames` (relative to the list) or `pixel`; optionally `name`, `uncertainty_m`."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a list of targets; give --target DISTANCE={path}")
    table = read_table(path, TARGET_LIST_LIMIT_BYTES)
    if not 0 < len(table) <= MAX_TARGETS:
        raise InputError(f"{path}: lists {len(table):,} targets, expected 1 to {MAX_TARGETS}")
    distance = table.require("range", "distance", "target range", "target distance")
    frames = table.find("frames", "folder", "file", "path")
    pixel = table.find("pixel", "target pixel", "row", "column")
    if frames is None and pixel is None:
        table.require("frames", "pixel")
    name, uncertainty = table.find("name", "target"), table.find("uncertainty", "range uncertainty")
    unknown = np.full(len(table), np.nan)
    ranges_m = distance.lengths_m()
    pixels = unknown if pixel is None else pixel.numbers(missing_ok=True)
    uncertainties_m = unknown if uncertainty is None else uncertainty.lengths_m(missing_ok=True)

    targets = []
    for row, range_m in enumerate(map(float, ranges_m)):
        folder = "" if frames is None else frames.cells[row].replace("\\", "/")
        if not 0 < range_m <= FARTHEST_TARGET_M:
            raise distance.error(
                row, f"expected a distance of up to {FARTHEST_TARGET_M:,} m, got {range_m:g}"
            )
        if bool(folder) == math.isfinite(pixels[row]):
            raise InputError(f"{path}, line {table.lines[row]}: give either the target's frames or its pixel")
        if uncertainty is not None and not (
            0 < uncertainties_m[row] < range_m or np.isnan(uncertainties_m[row])
        ):
            raise uncertainty.error(row, "expected an uncertainty above 0 and under the distance")
        targets.append(
            Target(
                name=(name.cells[row] if name is not None else "") or folder or f"target {row + 1}",
                range_m=range_m,
                frames=find_series(path.parent / folder, bit_depth, skipped) if folder else (),
                pixel=None if folder else float(pixels[row]),
                range_uncertainty_m=None if np.isnan(uncertainties_m[row]) else float(uncertainties_m[row]),
            )
        )
    return targets
