"""Frames from numpy, or from files, into the pipeline."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beamsight.arrays import Pixels
from beamsight.errors import InputError
from beamsight.formats.frames import reading
from beamsight.formats.frames.depth import to_counts
from beamsight.formats.frames.files import Sources
from beamsight.formats.frames.page import count_planes
from beamsight.formats.frames.recording import Recording
from beamsight.formats.frames.skipped import Skipped
from beamsight.formats.times.file_names import EPOCH
from beamsight.formats.times.zones import parse_zone
from beamsight.imaging.frame import Exposure, Frame
from beamsight.notebook.calibration import calibration_from
from beamsight.notebook.inputs import (
    Moment,
    as_time,
    as_unit,
    check_between,
    check_unmasked,
    frame_numbers,
    frame_times,
)
from beamsight.pipeline import Pipeline
from beamsight.result import Result
from beamsight.unit.model import Unit
from beamsight.windows import measure_windows


def process_frames(
    frames: ArrayLike,
    unit: Unit | Path,
    times: Any = None,
    *,
    start: Moment | None = None,
    frame_rate_hz: float | None = None,
    exposure_ms: Any = None,
    gain_db: Any = None,
    temperature_c: Any = None,
    laser_on: Any = True,
    dark: Any = None,
    flat: Any = None,
    flat_dark: Any = None,
    averaging_s: float | None = None,
) -> list[Result]:
    """Raw counts of shape (frames, rows, columns) to one result for each window, as `beamsight process` does.

    Give `times`, or `start` and `frame_rate_hz`. A setting is one value, or one for each frame. `dark`,
    `flat` and `flat_dark` are frames or their mean, and replace the unit file's; `dark` may be a dict of
    them by exposure in ms. Only the last result of each status keeps its image.
    """
    unit = as_unit(unit, averaging_s)
    check_unmasked("frames", frames)
    cube = np.asarray(frames)
    count = count_planes(Path("frames"), cube.shape)
    settings = zip(
        cube.reshape(count, *cube.shape[-2:]),
        frame_times(count, times, start, frame_rate_hz),
        frame_numbers(exposure_ms, count, "exposure_ms", (1e-6, 1e8)),
        frame_numbers(gain_db, count, "gain_db", (-120, 120)),
        frame_numbers(temperature_c, count, "temperature_c", (-120, 125)),
        frame_numbers(True if laser_on is None else laser_on, count, "laser_on", (0, 1)),
        strict=True,
    )
    if isinstance(dark, Mapping) and len(dark) > 1 and exposure_ms is None:
        raise InputError("dark: to choose among several, give the frames' exposure_ms")
    pipeline = Pipeline(unit, calibration_from(unit, dark, flat, flat_dark))
    made = (
        Frame(_counts(pixels, unit.camera.bit_depth), time, Exposure(ms, db), celsius, bool(lit))
        for pixels, time, ms, db, celsius, lit in settings
    )
    results: list[Result] = []
    last: dict[str, int] = {}
    for place, result in enumerate(measure_windows(pipeline, made)):
        if (earlier := last.get(status := result.measurement.status)) is not None:
            results[earlier] = replace(results[earlier], image=None)
        last[status] = place
        results.append(result)
    return results


def read_frames(
    sources: Sources,
    bit_depth: int,
    skipped: Skipped | None = None,
    *,
    start: Moment | None = None,
    frame_rate_hz: float | None = None,
    zone: tzinfo | str | None = None,
) -> Iterator[Frame]:
    """Frames of one size, one at a time. Unreadable ones are counted in `skipped`.

    With `start`, `frame_rate_hz` or `zone` they are dated and ordered as by `beamsight process`. Without,
    they come in natural order of name, each with the time that its file gives, or else 1970.
    """
    check_between("bit_depth", bit_depth, 8, 16)
    if start is None and frame_rate_hz is None and zone is None:
        return _warning_of_one_time(reading.read_frames(sources, bit_depth, skipped))
    recording = Recording(
        sources,
        bit_depth,
        start=None if start is None else as_time(start, "start"),
        frame_rate_hz=frame_rate_hz,
        zone=parse_zone(zone) if isinstance(zone, str) else zone,
    )
    if skipped is not None:
        skipped.add_all(recording.skipped)
        recording.skipped = skipped
    for notice in recording.notices:
        warnings.warn(notice, stacklevel=3)
    return (frame for _, frame in recording)


def _warning_of_one_time(frames: Iterator[Frame]) -> Iterator[Frame]:
    seconds: set[datetime] = set()
    count = 0
    for frame in frames:
        count += 1
        if len(seconds) < 2:
            seconds.add(frame.time.replace(microsecond=0))
        yield frame
    if count > 2 and len(seconds) == 1 and seconds != {EPOCH}:
        warnings.warn(
            f"all {count:,} frames share one second; to count from it, give frame_rate_hz", stacklevel=2
        )


def _counts(pixels: Any, bit_depth: int) -> Pixels:
    return to_counts(Path("frames"), np.ascontiguousarray(pixels), bit_depth)
