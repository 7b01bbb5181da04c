"""Finding a difference between two instruments' clocks from the weather that both saw."""

import numpy as np

from beamsight.arrays import Floats
from beamsight_host.comparison.agreement import correlation
from beamsight_host.comparison.pairing import Windows

STEP_S = 60.0

_MAX_STEPS = 15 * 60  # Past every time zone.
_MAX_GRID_POINTS = 600_000  # A year of minutes is evidence enough, and bounds the memory.
_MIN_PAIRS = 20
_MIN_CORRELATION = 0.7  # Below this, the best shift of unrelated weather does as well.
_STANDARD_ERRORS = 3.0
_MIN_GAIN = 0.1  # In Fisher's z: a sixth less unexplained variance.


def find_offset_s(lidar: Windows, reference: Windows) -> float | None:
    """How far the reference's clock is ahead: 0 where the clocks agree, None where the data can't tell.

    The offset is the shift with the highest Pearson correlation of ln MOR, over shifts that keep half of
    the best overlap. It counts only if it beats no shift by three standard errors in Fisher's z.
    """
    grids = _on_one_grid(lidar, reference)
    if grids is None:
        return None
    shifts, correlations, counts = _correlation_by_shift(*grids)
    enough = counts >= max(_MIN_PAIRS, counts.max() / 2)
    correlations = np.where(enough & np.isfinite(correlations), correlations, -1.0)
    if correlations.max() < _MIN_CORRELATION:
        return None
    # Weather that repeats each day fits at several shifts: the smallest is the likeliest.
    padded = np.pad(correlations, 1, constant_values=-1.0)
    peaks = (correlations >= padded[:-2]) & (correlations >= padded[2:])
    as_good = _fisher_z(correlations) >= _fisher_z(correlations.max()) - _MIN_GAIN
    shift = int(min(shifts[peaks & as_good], key=abs))
    return shift * STEP_S if shift and _beats_no_shift(*grids, shift) else 0.0


def _on_one_grid(lidar: Windows, reference: Windows) -> tuple[Floats, Floats] | None:
    if min(len(lidar.index), len(reference.index)) < _MIN_PAIRS:
        return None
    first = max(lidar.index[0], reference.index[0]) - _MAX_STEPS
    last = min(lidar.index[-1], reference.index[-1], first + _MAX_GRID_POINTS) + _MAX_STEPS
    grids = np.full((2, max(last - first + 1, 0)), np.nan)
    for grid, windows in zip(grids, (lidar, reference), strict=True):
        used = (windows.index >= first) & (windows.index <= last) & ~windows.censored
        if not used.any():
            return None
        logarithms = np.log(windows.mor_m[used])
        grid[windows.index[used] - first] = logarithms - logarithms.mean()
    return grids[0], grids[1]


def _correlation_by_shift(lidar: Floats, reference: Floats) -> tuple[Floats, Floats, Floats]:
    """Pearson's r at every shift at once, with gaps, from six cross-correlations."""
    most = min(_MAX_STEPS, len(lidar) - 1)
    shifts = np.arange(-most, most + 1)
    size = 1 << (len(lidar) + most).bit_length()  # with room, so that no shift wraps around
    ours, theirs = (
        [np.fft.rfft(np.where(np.isnan(grid), 0.0, grid**power), size) for power in range(3)]
        for grid in (lidar, reference)
    )

    def summed(lidar_power: int, reference_power: int) -> Floats:
        return np.fft.irfft(theirs[reference_power] * ours[lidar_power].conj(), size)[shifts]

    count, x, y = np.round(summed(0, 0)), summed(1, 0), summed(0, 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        spread_x, spread_y = summed(2, 0) - x**2 / count, summed(0, 2) - y**2 / count
        varies = np.minimum(spread_x, spread_y) > 1e-8 * count
        r = np.where(varies, (summed(1, 1) - x * y / count) / np.sqrt(spread_x * spread_y), np.nan)
    return shifts.astype(np.float64), r, count


def _beats_no_shift(lidar: Floats, reference: Floats, shift: int) -> bool:
    """Judged on the same minutes, or a shift would win merely by leaving out the noisy ones."""
    shifted = np.roll(np.pad(reference, abs(shift), constant_values=np.nan), -shift)[abs(shift) : -abs(shift)]
    both = np.isfinite(lidar + reference + shifted)
    if both.sum() < _MIN_PAIRS:
        # Too few to share: each alignment is judged on its own minutes.
        plain, moved = np.isfinite(lidar + reference), np.isfinite(lidar + shifted)
    else:
        plain = moved = both
    before = correlation(lidar[plain], reference[plain]) if plain.sum() >= _MIN_PAIRS else None
    after = correlation(lidar[moved], shifted[moved])
    gain = _fisher_z(after or 0.0) - _fisher_z(before or 0.0)
    return bool(gain > max(_MIN_GAIN, _STANDARD_ERRORS * np.sqrt(2 / (moved.sum() - 3))))


def _fisher_z(r: Floats | float) -> Floats:
    return np.asarray(np.arctanh(np.clip(r, -0.999_999, 0.999_999)))
