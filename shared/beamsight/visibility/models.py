"""Extinction at the laser's wavelength to visibility at 550 nm, and back.

Every model gives σ(V, λ) for the 2% visibility V. They are implicit in V, and Kim's and Kruse's jump, so
the inverse is made continuous and monotonic: an extinction inside a gap gets the jump's own visibility, and
where two branches overlap, a bridge in log-log space joins the overlap's two ends.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from beamsight.errors import InputError

CONTRAST_2_PERCENT = -math.log(0.02)
CONTRAST_5_PERCENT = -math.log(0.05)
MOR_PER_VISIBILITY = CONTRAST_5_PERCENT / CONTRAST_2_PERCENT

_SEARCH_KM = (1e-6, 1e7)
_BESIDE = 1e-12  # relative step to either side of a jump


def _angstrom(visibility_km: float, wavelength_nm: float, exponent: float) -> float:
    return CONTRAST_2_PERCENT / visibility_km * math.pow(wavelength_nm / 550, -exponent)


def _kruse(v_km: float, wavelength_nm: float) -> float:
    """Kruse et al. 1962, as in Sun et al. 2017, eqs. 3–4."""
    return _angstrom(v_km, wavelength_nm, 1.6 if v_km > 50 else 1.3 if v_km >= 6 else 0.585 * v_km ** (1 / 3))


def _kim(v_km: float, wavelength_nm: float) -> float:
    """Kim et al. 2001: Kruse's exponent above 6 km, falling to none in fog."""
    if v_km > 6:
        return _kruse(v_km, wavelength_nm)
    return _angstrom(v_km, wavelength_nm, 0.16 * v_km + 0.34 if v_km > 1 else max(v_km - 0.5, 0))


def _naboulsi_advection(v_km: float, wavelength_nm: float) -> float:
    """Al Naboulsi et al. 2004, advection fog."""
    return (0.11478 * wavelength_nm / 1000 + 3.8367) / v_km


def _naboulsi_radiation(v_km: float, wavelength_nm: float) -> float:
    """Al Naboulsi et al. 2004, radiation fog."""
    wavelength_um = wavelength_nm / 1000
    return (0.18126 * wavelength_um**2 + 0.13709 * wavelength_um + 3.7502) / v_km


def _grabner(v_km: float, wavelength_nm: float) -> float:
    """Grabner and Kvicera 2011, from the droplets' effective radius 10 √(0.05/V) µm."""
    omega = math.log10(10 * math.sqrt(0.05 / v_km))
    exponent = 2 * (math.tanh(1.94311 * (omega + 0.45)) - 1) + 0.59076 * math.exp(
        -6.3663 * (omega - 0.15) ** 2
    )
    return 3.91 / v_km * math.pow(wavelength_nm / 550, exponent)


@dataclass(frozen=True)
class WavelengthModel:
    extinction_per_km: Callable[[float, float], float]
    jumps_km: tuple[float, ...] = ()
    wavelengths_nm: tuple[float, float] = (200, 11_000)
    visibilities_m: tuple[float, float] = (0, math.inf)

    def holds_at(self, visibility_m: float) -> bool:
        return self.visibilities_m[0] <= visibility_m <= self.visibilities_m[1]


MODELS = {
    "kim": WavelengthModel(_kim, (50,)),
    "kruse": WavelengthModel(_kruse, (6, 50)),
    "naboulsi-advection": WavelengthModel(_naboulsi_advection, (), (690, 1550), (50, 1000)),
    "naboulsi-radiation": WavelengthModel(_naboulsi_radiation, (), (690, 1550), (50, 1000)),
    "grabner": WavelengthModel(_grabner, (), (550, 11_000)),
}
# Plain "naboulsi" means advection fog; the two differ by under 10%.
_ALIASES = {"naboulsi": "naboulsi-advection"}


def model_for(name: str, wavelength_nm: float) -> WavelengthModel:
    """The named model, provided that it holds at this wavelength."""
    model = MODELS.get(_ALIASES.get(name.lower(), name.lower()))
    if model is None:
        raise InputError(f"unknown wavelength model '{name}'; expected one of {', '.join(MODELS)}")
    shortest, longest = model.wavelengths_nm
    if not shortest <= wavelength_nm <= longest:
        raise InputError(
            f"the {name} model holds from {shortest:g} to {longest:g} nm, got {wavelength_nm:g} nm"
        )
    return model


def extinction_per_km(visibility_m: float, wavelength_nm: float, model: str = "kim") -> float:
    """The extinction at a wavelength that goes with a 2% visibility."""
    if not 0 < visibility_m < math.inf:
        raise InputError(f"visibility must be a positive number, got {visibility_m:g} m")
    return model_for(model, wavelength_nm).extinction_per_km(visibility_m / 1000, wavelength_nm)


def visibility_m(extinction_per_km: float, wavelength_nm: float, model: str = "kim") -> float:
    """The papers' visibility: the range at which contrast at 550 nm falls to 2%."""
    if not 0 < extinction_per_km < math.inf:
        raise InputError(f"extinction must be a positive number, got {extinction_per_km:g} /km")
    chosen = model_for(model, wavelength_nm)

    def solve(target: float, low_km: float, high_km: float) -> float:
        while high_km / low_km > 1 + 1e-10:
            middle_km = math.sqrt(low_km * high_km)
            denser = chosen.extinction_per_km(middle_km, wavelength_nm) > target
            low_km, high_km = (middle_km, high_km) if denser else (low_km, middle_km)
        return low_km

    for jump_km in chosen.jumps_km:
        below_km, above_km = jump_km * (1 - _BESIDE), jump_km * (1 + _BESIDE)
        before = chosen.extinction_per_km(below_km, wavelength_nm)
        after = chosen.extinction_per_km(above_km, wavelength_nm)
        if before < extinction_per_km < after:
            start_km, end_km = solve(after, _SEARCH_KM[0], below_km), solve(before, above_km, _SEARCH_KM[1])
            fraction = math.log(after / extinction_per_km) / math.log(after / before)
            return 1000 * start_km * math.pow(end_km / start_km, fraction)
    return 1000 * solve(extinction_per_km, *_SEARCH_KM)


def mor_m(extinction_per_km: float, wavelength_nm: float, model: str = "kim") -> float:
    """Meteorological optical range: the range at which transmission at 550 nm falls to 5%."""
    return MOR_PER_VISIBILITY * visibility_m(extinction_per_km, wavelength_nm, model)
