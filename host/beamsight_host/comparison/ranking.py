"""Which wavelength model suits a site."""

import math
from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats
from beamsight.visibility.models import MODELS, MOR_PER_VISIBILITY, mor_m
from beamsight_host.comparison.pairing import Pairs

# Extinctions within 0.01% share one solution of a model, which keeps a year of minutes quick.
_LOG_DIGITS = 4
# Between two solutions this close in ln σ, a straight line serves if it meets the one in the middle.
_MAX_LINE = 0.02
_ON_THE_LINE = 1e-7


@dataclass(frozen=True)
class ModelScore:
    model: str
    pairs: int
    mean_error_percent: float
    median_ratio: float


def rank_models(pairs: Pairs, wavelength_nm: float) -> list[ModelScore]:
    """Best first by the mean of |MOR(σ, λ, model) / reference − 1|, as the 1.5 µm literature scores them.

    A model is scored on the pairs where it holds. One that holds on fewer can't be ranked against the
    others, and comes after them.
    """
    scores = []
    measured = (pairs.extinction_per_km > 0) & (pairs.extinction_per_km < 1e6)
    visibility_m = pairs.reference_m / MOR_PER_VISIBILITY
    for name, model in MODELS.items():
        lowest_m, highest_m = model.visibilities_m
        holds = measured & (visibility_m >= lowest_m) & (visibility_m <= highest_m)
        if holds.any() and model.wavelengths_nm[0] <= wavelength_nm <= model.wavelengths_nm[1]:
            ratio = _mor_m(pairs.extinction_per_km[holds], wavelength_nm, name) / pairs.reference_m[holds]
            error_percent = 100 * float(np.abs(ratio - 1).mean())
            scores.append(ModelScore(name, len(ratio), error_percent, float(np.median(ratio))))
    return sorted(scores, key=lambda score: (-score.pairs, score.mean_error_percent))


def _mor_m(extinction_per_km: Floats, wavelength_nm: float, model: str) -> Floats:
    logarithms, rows = np.unique(np.log(extinction_per_km).round(_LOG_DIGITS), return_inverse=True)
    solved: dict[int, float] = {}

    def solve(place: int) -> float:
        if place not in solved:
            solved[place] = math.log(mor_m(math.exp(logarithms[place]), wavelength_nm, model))
        return solved[place]

    spans = [(0, len(logarithms) - 1)]
    while spans:
        first, last = spans.pop()
        middle, ends = (first + last) // 2, logarithms[[first, last]]
        line = np.interp(logarithms[middle], ends, (solve(first), solve(last)))
        if last - first > 1 and (abs(line - solve(middle)) > _ON_THE_LINE or ends[1] - ends[0] > _MAX_LINE):
            spans += [(first, middle), (middle, last)]
    places = sorted(solved)
    between = np.interp(logarithms, logarithms[places], [solved[place] for place in places])
    return np.asarray(np.exp(between)[rows])
