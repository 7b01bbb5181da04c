"""Telling a wall from air: its echo is no wider than the instrument's response, with nothing behind it."""

from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.profiles import SignalProfile
from beamsight.retrieval.integrals import cell_edges

# A sharp echo falls into one gate or across two.
MIN_BLUR_CELLS = 0.6
MIN_ECHO_SNR = 8.0
MIN_CONTRAST = 1.5
# Four blurs from its centre a Gaussian echo has fallen to 0.03%; fog that the instrument resolves has not.
ECHO_REACH_BLURS = 4.0
MAX_BEHIND_SHARE = 0.01
# A wire or a branch lets light past. No plume this thin is this much denser than the air on both sides.
PARTIAL_TARGET_CONTRAST = 20.0
# Where the blur is known, a wall's echo is that wide to within a few percent. The edge of a dense fog bank
# is as sudden and as opaque, but wider; between these two widths it could be either.
WIDEST_WALL_BLURS = 1.08
NARROWEST_BANK_BLURS = 1.18
# A fainter echo's width is too uncertain to rule a wall out.
MIN_BANK_CONTRAST = 3.0
# The path ends where the echo's foot is this share of the air's signal.
FOOT_SHARE = 0.01
# Nothing solid stands above this elevation, but a cloud's base can be as sharp as a wall.
STEEPEST_ELEVATION_DEG = 30.0


@dataclass(frozen=True)
class HardTarget:
    range_m: float
    clear_cells: int
    """The number of cells before the echo's foot."""
    may_be_fog: bool = False


def find_hard_target(profile: SignalProfile) -> HardTarget | None:
    """The nearest hard target, if there is one."""
    signal = profile.signal
    if profile.elevation_deg > STEEPEST_ELEVATION_DEG or len(signal) < 3:
        return None
    saturated = np.zeros(len(signal), bool) if profile.saturated is None else profile.saturated
    blur = np.full(len(signal), MIN_BLUR_CELLS)
    if profile.blur_m is not None:
        blur = np.maximum(blur, profile.blur_m / np.diff(cell_edges(profile.range_m)))
    reach = np.ceil(ECHO_REACH_BLURS * blur - 0.5).astype(int)
    summit = (signal >= np.append(signal[1:], -np.inf)) & (signal > np.append(np.inf, signal[:-1]))
    summit &= signal > MIN_CONTRAST * signal[np.maximum(np.arange(len(signal)) - 2 * reach, 0)]
    for peak in np.flatnonzero(summit & (signal > MIN_ECHO_SNR * profile.noise)).tolist():
        first, last = _clipped_run(saturated, peak)
        span = int(reach[peak])
        # An echo that stays clipped for longer than its own blur is air that was overexposed.
        if first <= span or last - first > 2 * span + 1:
            continue
        before = max(
            signal[max(first - 2 * span, 0) : first - span].mean(),
            profile.noise[first - span],
            1e-12 * signal[peak],
        )
        if signal[peak] - before < MIN_ECHO_SNR * profile.noise[peak]:
            continue
        sudden = signal[first - span - 1] < 0.05 * signal[peak] + 1.2 * before
        if sudden and _blocks(profile, signal[peak], before, last + span + 1):
            centre, width = _centre_and_width(signal, before, first, last, span)
            width_blurs = 1.0 if saturated[peak] or profile.blur_m is None else width / blur[peak]
            if width_blurs > NARROWEST_BANK_BLURS and signal[peak] > MIN_BANK_CONTRAST * before:
                continue
            clipped_cells = (last - first + 1) / 2 if saturated[peak] else 0.0
            foot_cells = blur[peak] * np.sqrt(2 * np.log(min(signal[peak] / before, 1e4) / FOOT_SHARE))
            return HardTarget(
                range_m=float(np.interp(centre, np.arange(len(signal)), profile.range_m)),
                clear_cells=max(int(centre - np.hypot(clipped_cells, foot_cells)) + 1, 0),
                may_be_fog=width_blurs > WIDEST_WALL_BLURS,
            )
    return None


def _clipped_run(saturated: Mask, peak: int) -> tuple[int, int]:
    first = last = peak
    while saturated[peak] and first > 0 and saturated[first - 1]:
        first -= 1
    while saturated[peak] and last + 1 < len(saturated) and saturated[last + 1]:
        last += 1
    return first, last


def _blocks(profile: SignalProfile, echo: float, before: float, behind: int) -> bool:
    """Whether what is left in the first cell behind an echo shows something solid."""
    if echo < MIN_CONTRAST * before:
        return False
    if behind >= len(profile.signal):  # a camera's last rows reach to infinity, where air has no peak
        return profile.blur_m is not None and echo > 2 * MIN_CONTRAST * before
    left = profile.signal[behind] - 3 * profile.noise[behind]
    solid = left < min(MAX_BEHIND_SHARE * echo, 0.5 * before)
    return bool(solid or (echo > PARTIAL_TARGET_CONTRAST * before and left < 1.2 * before))


def _centre_and_width(signal: Floats, before: float, first: int, last: int, span: int) -> tuple[float, float]:
    """In cells. The air's own light fades out across the echo, and is taken off first."""
    cell = np.arange(first - span, min(last + span + 1, len(signal)))
    air = before * np.clip(0.5 - (cell - (first + last) / 2) / (0.7 * span), 0, 1)
    light = np.maximum(signal[cell] - air, 0)
    centre = np.average(cell[light > 0.2 * light.max()], weights=light[light > 0.2 * light.max()])
    return float(centre), float(light.sum() / light.max() / np.sqrt(2 * np.pi))
