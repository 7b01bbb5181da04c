"""What the functions on arrays share: the unit, and a time or a setting for each frame."""

import math
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamsight.errors import InputError
from beamsight.formats.times.parsing import YEARS, parse_utc
from beamsight.formats.unit.reader import load_unit
from beamsight.unit.model import Unit

Moment = datetime | np.datetime64 | str
"""A datetime with its zone; or a datetime64 or a text, which are UTC unless the text says otherwise."""


def as_unit(unit: Unit | Path, averaging_s: float | None) -> Unit:
    unit = unit if isinstance(unit, Unit) else load_unit(unit)
    if averaging_s is None:
        return unit
    try:
        processing = unit.processing.model_validate(
            unit.processing.model_dump() | {"averaging_s": averaging_s}
        )
    except ValueError as error:
        raise InputError(f"averaging_s: {averaging_s:g} s is no length for a window") from error
    return unit.model_copy(update={"processing": processing})


def as_time(moment: Any, name: str) -> datetime:
    time: datetime | None
    if isinstance(moment, str):
        time = parse_utc(moment, name)
    elif isinstance(moment, np.datetime64):
        naive = moment.astype("datetime64[us]").item()
        time = naive.replace(tzinfo=UTC) if isinstance(naive, datetime) else None
    else:
        time = moment if isinstance(moment, datetime) and moment.tzinfo else None
    if time is None or time.year not in YEARS:
        raise InputError(
            f"{name}: expected a datetime with its zone, a datetime64 or ISO text, got {moment!r:.60}"
        )
    return time


def as_datetime64(seconds: ArrayLike) -> NDArray[np.datetime64]:
    """To the millisecond, as results keep their times."""
    milliseconds = np.rint(1000 * np.asarray(seconds)).astype(np.int64)
    return np.asarray(milliseconds.astype("datetime64[ms]"), "datetime64[ns]")


def frame_times(count: int, times: Any, start: Moment | None, frame_rate_hz: float | None) -> list[datetime]:
    if times is None and start is not None and frame_rate_hz is not None:
        if not 1e-5 <= frame_rate_hz <= 1e5:
            raise InputError(f"frame_rate_hz: expected frames a second, above 0, got {frame_rate_hz:g}")
        first = as_time(start, "start").astimezone(UTC)
        return [first + timedelta(seconds=place / frame_rate_hz) for place in range(count)]
    if times is None or start is not None or frame_rate_hz is not None:
        raise InputError("give either times, or both start and frame_rate_hz")
    found = [as_time(moment, "times").astimezone(UTC) for moment in _each(times, count, "times", False)]
    if found != sorted(found) or (count > 1 and found[0] == found[-1]):
        raise InputError("times: expected them to rise from frame to frame")
    return found


def frame_numbers(values: Any, count: int, name: str, limits: tuple[float, float]) -> list[float | None]:
    """One value for all frames, or one for each. None means not recorded."""
    if values is None:
        return [None] * count
    numbers = _each(values, count, name, True)
    if numbers.dtype.kind not in "biuf" or not ((numbers >= limits[0]) & (numbers <= limits[1])).all():
        raise InputError(f"{name}: expected numbers from {limits[0]:g} to {limits[1]:g}")
    return [float(number) for number in numbers]


def check_between(name: str, value: float, lowest: float, highest: float = math.inf) -> None:
    if not lowest <= value <= highest:
        raise InputError(f"{name}: expected {lowest:g} to {highest:g}, got {value:g}")


def check_unmasked(name: str, values: ArrayLike) -> None:
    """netCDF4 masks its fillers, and numpy would quietly uncover them."""
    if np.ma.is_masked(values):
        raise InputError(f"{name}: some values are masked; fill them, or leave those {name} out")


def _each(values: Any, count: int, name: str, may_be_one: bool) -> Any:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name}: expected a flat list of values") from error
    if array.shape != (count,) and not (array.ndim == 0 and (may_be_one or count == 1)):
        raise InputError(f"{name}: expected {count:,} values, one for each frame, got shape {array.shape}")
    return np.broadcast_to(array, (count,))
