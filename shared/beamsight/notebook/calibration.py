"""Darks and flats from arrays."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from beamsight.errors import InputError
from beamsight.formats.calibration.bad_pixels import union
from beamsight.formats.calibration.combining import combine
from beamsight.formats.calibration.loading import (
    checked_darks,
    checked_flat,
    load_calibration,
    with_content_id,
)
from beamsight.formats.calibration.masters import DarkLibrary, check_same_size
from beamsight.formats.calibration.series import Series
from beamsight.formats.frames.depth import to_counts
from beamsight.formats.frames.page import count_planes
from beamsight.imaging.calibration import Calibration, MasterDark
from beamsight.imaging.frame import Exposure
from beamsight.notebook.inputs import frame_numbers
from beamsight.unit.model import Unit


def calibration_from(unit: Unit, dark: Any, flat: Any, flat_dark: Any) -> Calibration:
    """The unit file's calibration, with these in place of its own."""
    if flat is None and flat_dark is not None:
        raise InputError("flat_dark: applies to a flat, and none is given")
    if dark is None and flat is None:
        return load_calibration(unit)
    unused = {"dark": None} if dark is not None and flat is not None else {}
    unused |= {"flat": None, "flat_dark": None} if flat is not None else {}
    found = load_calibration(
        unit.model_copy(update={"calibration": unit.calibration.model_copy(update=unused)})
    )
    if dark is not None:
        darks = _darks("dark", dark, unit)
        found = _adding("dark", replace(found, darks=darks.darks), darks)
    if flat is not None:
        own_dark = found if flat_dark is None else _darks("flat_dark", flat_dark, unit)
        if len(own_dark.darks) != 1:
            raise InputError("flat: needs its own dark, taken at its exposure; give flat_dark")
        frames = [np.rint(frame).astype(np.uint16) for frame in _frames("flat", flat, unit)]
        flats = checked_flat("flat", [Series("flat", frames)], own_dark, "its dark", unit)
        found = _adding("flat", replace(found, flat=flats.flat), flats)
    return with_content_id(found)


def _adding(name: str, found: Calibration, added: Calibration) -> Calibration:
    if found.bad_pixels is not None and added.bad_pixels is not None:
        check_same_size(name, added.bad_pixels.shape, "the rest of the calibration", found.bad_pixels.shape)
    return replace(found, bad_pixels=union(found.bad_pixels, added.bad_pixels))


def _darks(name: str, given: Any, unit: Unit) -> Calibration:
    library = DarkLibrary(unit.camera.full_scale)
    for key, values in given.items() if isinstance(given, Mapping) else [(None, given)]:
        frames = _frames(name, values, unit)
        if library.hot is not None:
            check_same_size(name, frames[0].shape, "the first", library.hot.shape)
        mean = combine(frames).mean if len(frames) > 1 else frames[0].astype(np.float32)
        library.add(MasterDark(mean, Exposure(frame_numbers(key, 1, f"{name}'s keys", (1e-6, 1e8))[0])))
    if not library.darks:
        raise InputError(f"{name}: is empty")
    return checked_darks(name, library, unit)


def _frames(name: str, values: Any, unit: Unit) -> list[Any]:
    """Raw frames as counts. One image may be their mean, and have fractions."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name}: expected frames of one size") from error
    if array.dtype.kind not in "uif":
        raise InputError(f"{name}: expected an array of counts, got {type(values).__name__}")
    count = count_planes(Path(name), array.shape)
    if array.ndim == 2 and array.dtype.kind == "f":
        if not 0 <= array.min() <= array.max() <= unit.camera.full_scale:
            raise InputError(f"{name}: expected counts from 0 to {unit.camera.full_scale}")
        return [array]
    frames = array.reshape(count, *array.shape[-2:])
    return [to_counts(Path(name), np.ascontiguousarray(frame), unit.camera.bit_depth) for frame in frames]
