"""A whole comparison of two series."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from beamsight.errors import InputError
from beamsight.measurement import format_time
from beamsight_host.comparison.agreement import Agreement, agreement
from beamsight_host.comparison.clock_offset import STEP_S, find_offset_s
from beamsight_host.comparison.pairing import Pairs, Windows, average, cadence_s, pair
from beamsight_host.comparison.ranking import ModelScore, rank_models
from beamsight_host.comparison.series import Series

# By the reference's MOR, since relative errors in fog and in clear air have different causes.
CLASSES_M = {"fog": (0.0, 1000.0), "mist": (1000.0, 5000.0), "clear": (5000.0, np.inf)}
# Feet for metres is a factor of 3.28, and no working pair of instruments differs by that.
_LIKE_ANOTHER_UNIT = 3.0
_LIKE_THE_INVERSE = -0.8  # A correlation of ln MOR.
_LIMITS = {
    "averaging_s": (1, 86_400),
    "clock_offset_s": (-(10**9), 10**9),
    "meter_uncertainty_percent": (0, 100),
    "wavelength_nm": (200, 11_000),
}


@dataclass(frozen=True)
class Settings:
    averaging_s: float = 60.0
    include_suspect: bool = False
    clock_offset_s: float = 0.0
    """Subtracted from the reference's times."""
    meter_uncertainty_percent: float = 10.0
    wavelength_nm: float | None = None

    def __post_init__(self) -> None:
        for name, (lowest, highest) in _LIMITS.items():
            if (value := getattr(self, name)) is not None and not lowest <= value <= highest:
                option = name.replace("_", "-")
                raise InputError(f"--{option} must be from {lowest:,} to {highest:,}, got {value:g}")


@dataclass(frozen=True)
class Comparison:
    lidar: Series
    reference: Series
    settings: Settings
    lidar_windows: Windows
    reference_windows: Windows
    pairs: Pairs
    overall: Agreement
    by_class: dict[str, Agreement]
    clock_offset_s: float | None
    """How far the reference's clock is ahead, any offset already applied included. None: can't tell."""
    models: list[ModelScore]
    notices: tuple[str, ...]


def compare_series(lidar: Series, reference: Series, settings: Settings) -> Comparison:
    ours, theirs = _averaged(lidar, reference, settings, settings.averaging_s)
    pairs = pair(ours, theirs, settings.averaging_s)
    remaining_s = find_offset_s(*_averaged(lidar, reference, settings, STEP_S))
    offset_s = None if remaining_s is None else settings.clock_offset_s + remaining_s
    advice = [_offset_advice(offset_s)] if remaining_s and offset_s is not None else []
    if not len(pairs.seconds) and not pairs.censored:
        causes = f"{_span(lidar, ours)}, and {_span(reference, theirs)}"
        raise InputError(f"no common times: {causes}; {advice[0] if advice else 'check the time zones'}")
    wavelength_nm = settings.wavelength_nm or lidar.wavelength_nm
    if wavelength_nm is None and lidar.extinction_per_km is not None:
        advice.append("give --wavelength-nm to rank the wavelength models")
    if (slowest_s := max(cadence_s(lidar) or 0, cadence_s(reference) or 0)) >= 2 * settings.averaging_s:
        advice.append(
            f"readings are {slowest_s:g} s apart; if they are means, use --averaging-s {slowest_s:g}"
        )
    ratio = float(np.median(pairs.lidar_m / pairs.reference_m)) if len(pairs.seconds) else 1.0
    if not 1 / _LIKE_ANOTHER_UNIT < ratio < _LIKE_ANOTHER_UNIT:
        advice.append(f"the lidar reads {ratio:.4g} times the reference; check each file's unit")
    overall = _agreement_between(pairs, 0, np.inf, settings)
    if (overall.log_correlation or 0) < _LIKE_THE_INVERSE:
        advice.append("one series falls where the other rises; if a column is an extinction, name it so")
    return Comparison(
        lidar,
        reference,
        settings,
        ours,
        theirs,
        pairs,
        overall,
        {name: _agreement_between(pairs, *limits_m, settings) for name, limits_m in CLASSES_M.items()},
        offset_s,
        rank_models(pairs, wavelength_nm) if wavelength_nm else [],
        tuple(dict.fromkeys((*lidar.notices, *reference.notices, *advice))),
    )


def iso_time(seconds: float) -> str:
    return format_time(datetime.fromtimestamp(seconds, UTC))


def _averaged(
    lidar: Series, reference: Series, settings: Settings, window_s: float
) -> tuple[Windows, Windows]:
    return (
        average(lidar, window_s, settings.include_suspect),
        average(reference, window_s, settings.include_suspect, settings.clock_offset_s),
    )


def _agreement_between(pairs: Pairs, lowest_m: float, highest_m: float, settings: Settings) -> Agreement:
    inside = (pairs.reference_m >= lowest_m) & (pairs.reference_m < highest_m)
    return agreement(pairs.lidar_m[inside], pairs.reference_m[inside], settings.meter_uncertainty_percent)


def _offset_advice(offset_s: float) -> str:
    return (
        f"the reference's clock seems {abs(offset_s) / 60:g} min {'ahead' if offset_s > 0 else 'behind'}; "
        f"correct it with --clock-offset-s {offset_s:g}"
        + (", or give its zone with --reference-zone" if offset_s and offset_s % 1800 == 0 else "")
    )


def _span(series: Series, windows: Windows) -> str:
    if not len(windows.index):
        return f"{series.path} has only suspect readings (--include-suspect uses them)"
    return f"{series.path} runs from {iso_time(series.seconds.min())} to {iso_time(series.seconds.max())}"
