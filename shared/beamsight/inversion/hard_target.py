"""Telling a wall from air: its echo is no wider than the instrument's response, with nothing behind it."""

from dataclasses import dataclass

import numpy as np

from beamsight.inversion.integrals import cell_edges
from beamsight.profiles import SignalProfile

# A sharp echo falls into one gate or across two.
LEAST_BLUR_CELLS = 0.6
LEAST_ECHO_SNR = 8.0
LEAST_CONTRAST = 1.5
# Four blurs from its centre a Gaussian echo has fallen to 0.03%; fog that the instrument resolves has not.
ECHO_REACH_BLURS = 4.0
MOST_BEHIND_SHARE = 0.01
# A wire or a branch lets light past. No plume this thin is this much denser than the air on both sides.
PARTIAL_TARGET_CONTRAST = 20.0
# The path ends where the echo's foot is this share of the air's signal.
FOOT_SHARE = 0.003
# Nothing solid stands above this elevation, but a cloud's base can be as sharp as a wall.
STEEPEST_ELEVATION_DEG = 30.0


@dataclass(frozen=True)
class HardTarget:
    range_m: float
    clear_cells: int
    """The number of cells before the echo's foot."""


def find_hard_target(profile: SignalProfile) -> HardTarget | None:
    """The nearest hard target, if there is one."""
    if profile.elevation_deg > STEEPEST_ELEVATION_DEG or len(profile.signal) < 3:
        return None
    signal, noise = profile.signal, profile.noise
    saturated = np.zeros(len(signal), bool) if profile.saturated is None else profile.saturated
    blur = np.full(len(signal), LEAST_BLUR_CELLS)
    if profile.blur_m is not None:
        blur = np.maximum(blur, profile.blur_m / np.diff(cell_edges(profile.range_m)))
    reach = np.ceil(ECHO_REACH_BLURS * blur - 0.5).astype(int)
    index = np.arange(len(signal))
    summit = (signal >= np.append(signal[1:], -np.inf)) & (signal > np.append(np.inf, signal[:-1]))
    summit &= signal > LEAST_CONTRAST * signal[np.maximum(index - 2 * reach, 0)]
    for peak in np.flatnonzero(summit & (signal > LEAST_ECHO_SNR * noise)):
        first = last = int(peak)
        while saturated[peak] and first > 0 and saturated[first - 1]:
            first -= 1
        while saturated[peak] and last + 1 < len(signal) and saturated[last + 1]:
            last += 1
        span = int(reach[peak])
        # An echo that stays clipped for longer than its own blur is air that was overexposed.
        if first <= span or last - first > 2 * span + 1:
            continue
        before = max(
            float(signal[max(first - 2 * span, 0) : first - span].mean()), float(noise[first - span])
        )
        contrast = signal[peak] / max(before, 1e-300)
        behind = slice(last + span + 1, last + 2 * span + 2)
        if contrast < LEAST_CONTRAST or signal[first - span - 1] > 0.05 * signal[peak] + 1.2 * before:
            continue
        if len(signal[behind]):
            left = signal[behind][0] - 3 * noise[behind][0]
            solid = left < MOST_BEHIND_SHARE * signal[peak] and left < 0.5 * before
            partial = contrast > PARTIAL_TARGET_CONTRAST and left < 1.2 * before
            if not (solid or partial):
                continue
        elif profile.blur_m is None or contrast < 2 * LEAST_CONTRAST:
            continue
        echo = slice(first - span // 2, last + span // 2 + 1)
        centre = np.average(index[echo], weights=np.maximum(signal[echo] - before / 2, 0))
        foot = first - blur[peak] * np.sqrt(2 * np.log(min(contrast, 1e4) / FOOT_SHARE))
        return HardTarget(float(np.interp(centre, index, profile.range_m)), max(int(foot) + 1, 0))
    return None
