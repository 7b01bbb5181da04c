"""The range map from targets at known distances, with its uncertainty and the target that doesn't fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.stats import chi2

from beamsight.arrays import Floats
from beamsight.imaging.ranging import RangeMap

# Stated optics: a lens's focal length and a measured baseline are good to about this.
OPTICS_SCALE_ERROR = 0.01
_OPTICS_OFFSET_ERROR_BASELINES = 0.2
# With no optics: the offset is the baseline times the tangent of the sensor's tilt, so it is of that order.
_FREE_OFFSET_BASELINES = 0.5
_FREE_OFFSET_ERROR_BASELINES = 1.0
# Right distances are refused once in a thousand calibrations.
_FALSE_ALARM = 0.001
# An explanation that fits worse than the best by this much is twenty times less likely.
_ALTERNATIVE_CHI_SQUARE = 6.0
TARGETS_WITHOUT_OPTICS = 3


@dataclass(frozen=True)
class Sighting:
    """A target's pixel, counted from the far edge, and its measured distance; errors are one sigma."""

    pixel: float
    pixel_error: float
    range_m: float
    range_error_m: float


@dataclass(frozen=True, eq=False)
class RangeFit:
    range_map: RangeMap
    covariance: Floats
    """Of the vanishing point, the scale and the offset."""
    chi_square: float
    freedom: int
    used_optics: bool

    @property
    def consistent(self) -> bool:
        agrees = self.freedom < 1 or self.chi_square <= chi2.isf(_FALSE_ALARM, self.freedom)
        return bool(agrees and self.range_map.scale_m_px > 0)

    def uncertainty_m(self, range_m: ArrayLike) -> Floats:
        """Standard uncertainty of the range given to the pixel that sees this distance."""
        beyond = np.atleast_1d(np.asarray(range_m, np.float64)) - self.range_map.offset_m
        scale = self.range_map.scale_m_px
        slopes = np.column_stack([beyond**2 / scale, beyond / scale, np.ones(len(beyond))])
        return np.asarray(np.sqrt(np.einsum("ni,ij,nj->n", slopes, self.covariance, slopes)), np.float64)


@dataclass(frozen=True, eq=False)
class Verdict:
    fit: RangeFit
    """To every target; or, where there is one suspect, to the others."""
    consistent: bool
    suspects: dict[int, float]
    """Each target without which the rest agree, and the distance at which they put it."""
    optics_suspect: bool = False
    """The targets agree with one another, but not with the optics."""


Optics = Callable[[Sighting], RangeMap]
"""The map that the stated optics give, through one target."""


def judge_targets(sightings: Sequence[Sighting], baseline_m: float, optics: Optics | None) -> Verdict:
    """Fit every target. If they disagree, try without the optics, then without each target in turn."""
    fit = fit_range_map(sightings, baseline_m, optics)
    if fit.consistent:
        return Verdict(fit, True, {})
    free = None
    if optics and len(sightings) >= TARGETS_WITHOUT_OPTICS:
        free = fit_range_map(sightings, baseline_m, None)
        # Three targets check one another too weakly to overrule the optics.
        if free.consistent and len(sightings) > TARGETS_WITHOUT_OPTICS:
            return Verdict(free, True, {}, optics_suspect=True)
    rests = _agreeing_rests(sightings, baseline_m, optics)
    if not rests and optics and len(sightings) > TARGETS_WITHOUT_OPTICS:
        rests = _agreeing_rests(sightings, baseline_m, None)
    alternatives = [*rests.values(), *([free] if free and free.consistent else [])]
    plausible = (
        min((alternative.chi_square for alternative in alternatives), default=0.0) + _ALTERNATIVE_CHI_SQUARE
    )
    rests = {index: rest for index, rest in rests.items() if rest.chi_square <= plausible}
    suspects = {index: float(rest.range_map.range_m(sightings[index].pixel)) for index, rest in rests.items()}
    optics_suspect = bool(free and free.consistent and free.chi_square <= plausible)
    return Verdict(next(iter(rests.values())) if len(rests) == 1 else fit, False, suspects, optics_suspect)


def unnoticed_errors(sightings: Sequence[Sighting], baseline_m: float, optics: Optics | None) -> list[float]:
    """The fraction by which each distance could be wrong before the other targets gave it away."""
    fractions = []
    for one, rest in zip(sightings, _without_each(sightings, baseline_m, optics), strict=True):
        from_pixel_m = one.pixel_error * float(rest.range_map.resolution_m(one.range_m))
        uncertainty_m = np.linalg.norm([rest.uncertainty_m(one.range_m)[0], from_pixel_m, one.range_error_m])
        fractions.append(
            float(np.sqrt(chi2.isf(_FALSE_ALARM, max(rest.freedom + 1, 1))) * uncertainty_m / one.range_m)
        )
    return fractions


def _without_each(sightings: Sequence[Sighting], baseline_m: float, optics: Optics | None) -> list[RangeFit]:
    return [
        fit_range_map([*sightings[:index], *sightings[index + 1 :]], baseline_m, optics)
        for index in range(len(sightings))
    ]


def _agreeing_rests(
    sightings: Sequence[Sighting], baseline_m: float, optics: Optics | None
) -> dict[int, RangeFit]:
    """The best fit first."""
    rests = sorted(
        enumerate(_without_each(sightings, baseline_m, optics)), key=lambda pair: pair[1].chi_square
    )
    return {index: rest for index, rest in rests if rest.consistent}


def fit_range_map(sightings: Sequence[Sighting], baseline_m: float, optics: Optics | None) -> RangeFit:
    """Fit n = vanishing + scale / (z − offset) by weighted least squares (after Sun et al. 2017, eq. 9).

    A distance's error counts through the slope dn/dz. The optics enter as measurements of the scale and
    the offset, so one target gives exactly their map, and more targets refine it.
    """
    pixel, pixel_error, range_m, range_error_m = np.array(
        [(one.pixel, one.pixel_error, one.range_m, one.range_error_m) for one in sightings]
    ).T
    if optics:
        start = optics(max(sightings, key=lambda one: one.range_m))
        weights = [
            0,
            1 / (OPTICS_SCALE_ERROR * start.scale_m_px),
            1 / (_OPTICS_OFFSET_ERROR_BASELINES * baseline_m),
        ]
    else:
        offset_m = _FREE_OFFSET_BASELINES * baseline_m
        design = np.column_stack([np.ones(len(pixel)), 1 / (range_m - offset_m)])
        vanishing, scale = np.linalg.lstsq(design, pixel, rcond=None)[0]
        start = RangeMap(float(vanishing), float(scale), offset_m)
        weights = [0, 0, 1 / (_FREE_OFFSET_ERROR_BASELINES * baseline_m)]
    expected = np.array([start.vanishing_px, start.scale_m_px, start.offset_m])
    error = np.hypot(pixel_error, range_error_m * start.scale_m_px / range_m**2)

    def misfit(values: Floats) -> Floats:
        on_targets = (RangeMap(*values).pixel(range_m) - pixel) / error
        return np.concatenate([on_targets, (values - expected) * weights])

    fit = least_squares(misfit, expected, x_scale="jac", method="lm")
    # Scaling the columns keeps a poorly fixed map from looking exact.
    slopes = np.asarray(fit.jac)
    lengths = np.linalg.norm(slopes, axis=0) + 1e-30
    normal = (slopes / lengths).T @ (slopes / lengths) + 1e-14 * np.eye(3)
    return RangeFit(
        RangeMap(*(float(value) for value in fit.x)),
        np.asarray(np.linalg.inv(normal) / np.outer(lengths, lengths), np.float64),
        chi_square=float(2 * fit.cost),
        freedom=len(sightings) + int(np.count_nonzero(weights)) - 3,
        used_optics=optics is not None,
    )
