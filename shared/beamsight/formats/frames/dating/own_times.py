"""Choosing between the time in a file's name and the one in its metadata."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np

from beamsight.arrays import Mask
from beamsight.errors import InputError
from beamsight.formats.frames.dating.series import in_series
from beamsight.formats.frames.dating.stamps import (
    SECOND_US,
    Microseconds,
    Stamps,
    as_time,
    metadata_stamps,
    name_stamps,
)
from beamsight.formats.frames.skipped import Skipped
from beamsight.formats.times.file_names import Clock
from beamsight.formats.times.offsets import ZONE_STEP_S, zone_offsets_s
from beamsight.measurement import format_time

_SAMPLE_FILES = 16
"""Opened to learn whether the metadata has anything to add to the names."""
_AGREE_US = 5 * SECOND_US
"""A name may be given when the file is saved, and the metadata when the exposure starts."""
_MAX_ZONE_US = 14 * 3600 * SECOND_US
_MAX_SAVING_US = 120 * SECOND_US


@dataclass(frozen=True, eq=False)
class OwnTimes:
    times_us: Microseconds
    """In UTC, or `UNKNOWN`."""
    undated: Skipped
    from_unix: bool
    notices: list[str]


def own_times(names: list[str], zone: tzinfo | None, frame_rate_hz: float | None) -> OwnTimes:
    """A frame's own time beats a series' shared one; then a time that states its zone; then the name."""
    named, undated = name_stamps(names), Skipped()
    shared = in_series(names, named.times_us, frame_rate_hz)
    inside = _read_metadata(names, named, shared, undated)
    inside_shared = in_series(names, inside.times_us, frame_rate_hz)
    better_zone = inside.on(Clock.ZONED) & ~named.on(Clock.ZONED)
    use_inside = inside.known & (~named.known | np.where(shared == inside_shared, better_zone, shared))
    chosen = Stamps(
        np.where(use_inside, inside.times_us, named.times_us),
        np.where(use_inside, inside.clocks, named.clocks),
    )
    notices = []
    times_us, unclear = _in_utc(chosen, zone)
    if unclear.any():
        raise InputError(
            f"{names[int(unclear.argmax())]}: the clocks of {zone} skip or repeat that time; "
            "give --zone the offset that the camera's computer had, such as +01:00"
        )
    if zone is None and (local := chosen.on(Clock.LOCAL)).any():
        offset_us = _implied_offset_us(named, inside)
        times_us[local] -= offset_us
        taken = f"UTC{offset_us / 3600 / SECOND_US:+g}, as the others imply" if offset_us else "UTC"
        notices.append(f"Times without a zone are taken as {taken}; if they are not, give --zone.")
    name_us, inside_us = _in_utc(named, zone)[0], _in_utc(inside, zone)[0]
    # Only a series' first file was taken at the time that all of them carry.
    later = (shared & np.append(False, shared[:-1])) | (inside_shared & np.append(False, inside_shared[:-1]))
    differ = named.known & inside.known & ~later & (np.abs(name_us - inside_us) > _AGREE_US)
    if differ.any():
        first = int(differ.argmax())
        notices.append(
            f"Names and metadata disagree on the time: {Path(names[first]).name} is named "
            f"{format_time(as_time(name_us[first]))} but holds {format_time(as_time(inside_us[first]))}. "
            f"The {'metadata' if use_inside[first] else 'name'} is used."
        )
    return OwnTimes(times_us, undated, bool((chosen.on(Clock.UNIX) & ~use_inside).any()), notices)


def _read_metadata(names: list[str], named: Stamps, shared: Mask, undated: Skipped) -> Stamps:
    """Opening every file twice would cost a third more, so a sample decides whether that can help."""
    sample, nothing = np.zeros((2, len(names)), bool)
    sample[np.linspace(0, len(names) - 1, _SAMPLE_FILES).astype(int)] = True
    sampled = metadata_stamps(names, sample, nothing, undated)
    wanted = ~named.known
    if sampled.known.any():
        wanted |= shared
    if sampled.on(Clock.ZONED).any():
        wanted |= ~named.on(Clock.ZONED)
    return metadata_stamps(names, wanted | sampled.known, ~named.known, undated) if wanted.any() else sampled


def _in_utc(stamps: Stamps, zone: tzinfo | None) -> tuple[Microseconds, Mask]:
    times_us, local = stamps.times_us.copy(), stamps.on(Clock.LOCAL)
    unclear = np.zeros(len(times_us), bool)
    before_s, after_s = zone_offsets_s(times_us[local] / SECOND_US, zone or UTC)
    unclear[local] = before_s != after_s
    times_us[local] -= before_s.astype(np.int64) * SECOND_US
    return times_us, unclear


def _implied_offset_us(named: Stamps, inside: Stamps) -> int:
    """The zone of the local times, from the first file that has both a local time and a sure one."""
    both = named.known & inside.known & (named.on(Clock.LOCAL) != inside.on(Clock.LOCAL))
    if not both.any():
        return 0
    first = int(both.argmax())
    ahead_us = int(named.times_us[first] - inside.times_us[first])
    ahead_us *= 1 if named.clocks[first] == Clock.LOCAL else -1
    offset_us = round(ahead_us / SECOND_US / ZONE_STEP_S) * ZONE_STEP_S * SECOND_US
    return offset_us if abs(offset_us) <= _MAX_ZONE_US and abs(ahead_us - offset_us) < _MAX_SAVING_US else 0
