"""The overlap function from a level shot in even air: O(r) = S(r) / (C·exp(−2σr)).

C and σ are those of the straight line that ln S follows beyond the overlap. It takes the nearer air to be
like the farther, and a smooth change between them can't be told from the overlap.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from beamsight.errors import InputError
from beamsight.profiles import SignalProfile, bins_of
from beamsight.retrieval.level_shot import thresholds
from beamsight.retrieval.level_shot.line import (
    MARGIN,
    NOISE_SIGMAS,
    Line,
    deepest_dent,
    find_line,
    stretches_of,
)
from beamsight.retrieval.preprocess.averaging import average, same_view
from beamsight.retrieval.preprocess.overlap import Overlap
from beamsight.retrieval.preprocess.preparation import Preparation, prepare_with_background
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight.retrieval.preprocess.thresholds import MIN_OVERLAP
from beamsight.retrieval.pulsed.echoes import find_target
from beamsight.statistics import running_mean

# Each gate is averaged with those within this fraction of its range.
SMOOTHING_FRACTION = 0.02
# Records are kept as up to this many means, whatever their number.
MAX_PARTS = 8


@dataclass(frozen=True, eq=False)
class LevelShot:
    overlap: Overlap
    profile: SignalProfile
    line: Line
    warnings: tuple[str, ...]

    def range_of(self, fraction: float) -> float:
        """Where the overlap first reaches this."""
        return float(self.overlap.range_m[(self.overlap.share >= fraction).argmax()])


def measure_overlap(
    records: Iterable[RawProfile],
    preparation: Preparation,
    full_overlap_m: float | None = None,
    max_range_m: float | None = None,
) -> LevelShot:
    """Raises InputError where the beam isn't level or the air isn't even."""
    parts = _means_in_turn(_level(records))
    raw = average(parts)
    shot = _measure(raw, preparation, full_overlap_m, max_range_m)
    warnings = list(shot.warnings)
    if (tilt_deg := _tilt_deg(raw)) > thresholds.LEVEL_DEG:
        warnings.append(f"the beam is {tilt_deg:g} degrees off level, so it may reach other air")
    if len(parts) > 1:
        change = _change(
            [average(parts[: len(parts) // 2]), average(parts[len(parts) // 2 :])], shot, preparation
        )
        warnings += _judged(change, f"the first and the last records differ by {2 * change:.0%} in shape")
    return replace(shot, warnings=tuple(warnings))


def _tilt_deg(raw: RawProfile) -> float:
    return min(abs(raw.elevation_deg), abs(180 - raw.elevation_deg))


def _level(records: Iterable[RawProfile]) -> Iterator[RawProfile]:
    first = None
    for raw in records:
        if _tilt_deg(raw) > thresholds.MAX_TILT_DEG:
            raise InputError(
                f"the beam is not level: its elevation is {raw.elevation_deg:g} degrees, expected at most "
                f"{thresholds.MAX_TILT_DEG:g}; if it lay on its side, give --elevation-deg 0"
            )
        first = first or raw
        if not same_view(first, replace(raw, azimuth_deg=first.azimuth_deg)):
            raise InputError(
                "the records differ in their gates, wavelength or elevation; give those of one shot"
            )
        yield raw


def _means_in_turn(records: Iterator[RawProfile]) -> list[RawProfile]:
    parts: list[RawProfile] = []
    size = 1
    for first in records:
        if len(parts) == MAX_PARTS:
            parts, size = [average(parts[index : index + 2]) for index in range(0, MAX_PARTS, 2)], 2 * size
        parts.append(average(chain([first], islice(records, size - 1))))
    return parts


def _prepared(raw: RawProfile, preparation: Preparation) -> tuple[SignalProfile, float]:
    """From the first gate that holds the air's own signal, and the background's uncertainty."""
    near_m = raw.receiver.first_gate_m if preparation.min_range_m is None else preparation.min_range_m
    profile, background = prepare_with_background(raw, replace(preparation, min_range_m=near_m, overlap=None))
    if target := find_target(profile):
        profile = bins_of(profile, slice(max(target.clear_bins, 2)))
    if profile.saturated is not None and profile.saturated.any():
        profile = bins_of(
            profile, slice(min(np.flatnonzero(profile.saturated)[-1] + 1, profile.signal.size - 2), None)
        )
    return profile, background.sigma


def _measure(
    raw: RawProfile, preparation: Preparation, full_overlap_m: float | None, max_range_m: float | None
) -> LevelShot:
    profile, background_sigma = _prepared(raw, preparation)
    end = max(int(profile.range_m.searchsorted(max_range_m or math.inf, "right")), 2)
    stretches = stretches_of(bins_of(profile, slice(end)), background_sigma)
    line = find_line(stretches, full_overlap_m)
    if line is None:
        reach_m = stretches.range_m.max(initial=0)
        raise InputError(
            f"the air is not even, or the signal too short: out to {reach_m:,.0f} m, where it ends, "
            f"it falls evenly over no stretch from one range to {thresholds.MIN_FIT_SPAN:g} times that; "
            "take more records, in clear and well-mixed air"
        )
    if line.extinction_per_km < -500 * NOISE_SIGMAS * line.sigma / line.far_m:
        raise InputError(f"the air is not even: the signal still rises out to {line.far_m:,.0f} m")
    near = bins_of(profile, profile.range_m <= line.near_m)
    reach = (SMOOTHING_FRACTION * near.range_m / np.gradient(profile.range_m)[: near.range_m.size]).astype(
        int
    )
    share = running_mean(
        near.signal / np.exp(line.at(near.range_m)), np.minimum(reach, np.arange(reach.size)[::-1])
    )
    overlap = Overlap(
        np.append(near.range_m[:-1], [line.near_m, line.far_m]), np.append(share[:-1].clip(0), [1, 1])
    )
    shot = LevelShot(overlap, profile, line, ())
    dent, dent_m = deepest_dent(stretches, line, shot.range_of(MIN_OVERLAP / 2))
    warnings = _judged(dent, f"a patch near {dent_m:,.0f} m changes the signal by {-math.expm1(-dent):.0%}")
    warnings += _judged(line.sigma, f"noise and patches leave the table uncertain by {line.sigma:.0%}")
    return replace(shot, warnings=(*warnings, *_doubts(shot, float(stretches.range_m[-1]))))


def _judged(error: float, cause: str) -> list[str]:
    if error > thresholds.MAX_ERROR_FRACTION:
        raise InputError(
            f"the air is not even enough: {cause}; take more records, in clear and well-mixed air"
        )
    return [cause] if error > thresholds.WARNING_FRACTION else []


def _doubts(shot: LevelShot, reach_m: float) -> Iterator[str]:
    line, first_m = shot.line, float(shot.overlap.range_m[0])
    if line.tolerance > thresholds.EVEN_FRACTION:
        yield f"the air is not quite even: it strays by up to {line.tolerance:.0%} along the beam"
    if line.far_m * MARGIN < reach_m:
        yield f"the air is not even beyond {line.far_m:,.0f} m, so the nearer air may not be either"
    if shot.overlap.share[0] > 0.5:
        yield f"the overlap is already {shot.overlap.share[0]:.2f} at the first usable gate, {first_m:,.0f} m"
    elif shot.range_of(0.95) > thresholds.MAX_SLOW_RISE * shot.range_of(0.5):
        yield "the overlap rises so slowly that it may be uneven air; check it with a shot on another day"


def _change(halves: list[RawProfile], shot: LevelShot, preparation: Preparation) -> float:
    """Beyond noise, how far each half's own table is from the mean of the two."""
    first, last = (stretches_of(*_prepared(half, preparation)) for half in halves)
    range_m, ours, theirs = np.intersect1d(first.range_m, last.range_m, return_indices=True)
    ratio, sigma = (
        first.log_signal[ours] - last.log_signal[theirs],
        np.hypot(first.sigma[ours], last.sigma[theirs]),
    )
    used = (range_m >= shot.range_of(MIN_OVERLAP)) & (range_m <= shot.line.far_m)
    fitted = used & (range_m >= shot.line.near_m)
    if fitted.sum() < 3:
        return 0.0
    weight = 1 / np.hypot(sigma[fitted], thresholds.EVEN_FRACTION)
    straight = np.polyval(np.polyfit(range_m[fitted], ratio[fitted], 1, w=weight), range_m)
    return float((np.abs(ratio - straight) - NOISE_SIGMAS * sigma)[used].max() / 2)
