"""From a raw record to the range-corrected profile that every method takes."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from beamsight.arguments import checked
from beamsight.arrays import Floats, Mask
from beamsight.errors import InputError
from beamsight.profiles import SignalProfile, bins_of, climb
from beamsight.retrieval.particles.molecules import MOLECULAR_MODELS, Molecules, Sounding, molecules_along
from beamsight.retrieval.preprocess import thresholds
from beamsight.retrieval.preprocess.background import Background, molecular_background, tail_background
from beamsight.retrieval.preprocess.near_noise import noisy_gates
from beamsight.retrieval.preprocess.noise import at_least_rounding, estimate_noise
from beamsight.retrieval.preprocess.overlap import (
    SMALLEST_OVERLAP,
    Overlap,
    find_full_overlap_m,
    trusted_from_m,
)
from beamsight.retrieval.preprocess.raw import LARGEST_SIGNAL, MIN_GATES, RawProfile, gate_us
from beamsight.statistics import local_mean, median

CLEAN_HEIGHT_M = 3000.0
"""Above the boundary layer, the last of a signal is first tried as that of molecules."""


@checked
@dataclass(frozen=True, eq=False)
class Preparation:
    """What the user knows about the instrument and the air, beyond what the file says."""

    dark: RawProfile | None = None
    """A record without the air's return, on the same gates, to subtract."""
    dead_time_ns: float | None = None
    """A photon counter's, in nanoseconds."""
    background: float | None = None
    """In the signal's unit. None takes it from the tail, or fits it where `clean_air_m` is given."""
    clean_air_m: tuple[float, float] | None = None
    """Near and far range, in metres, of air without aerosol."""
    overlap: Overlap | None = None
    """The overlap function to divide by."""
    min_range_m: float | None = None
    """The first range used, in metres. None starts at full overlap."""
    range_offset_m: float = 0.0
    """The file's range of the outgoing pulse, in metres."""
    sounding: Sounding | None = None
    """None takes the standard atmosphere."""
    molecular_model: str = "bucholtz"
    """`bucholtz` or `paper`."""

    def __post_init__(self) -> None:
        if self.molecular_model not in MOLECULAR_MODELS:
            raise InputError(f"unknown molecular model {self.molecular_model!r}; expected bucholtz or paper")
        if not 0 <= (self.dead_time_ns or 0) <= 1000:
            raise InputError(f"expected a dead time from 0 to 1,000 ns, got {self.dead_time_ns:g}")
        for name in ("background", "min_range_m", "range_offset_m"):
            if not abs(getattr(self, name) or 0) < LARGEST_SIGNAL:
                raise InputError(f"expected a finite {name}, got {getattr(self, name):g}")

    def molecules(self, raw: RawProfile, range_m: Floats) -> Molecules:
        return molecules_along(
            range_m, raw.wavelength_nm, raw.elevation_deg, raw.altitude_m, self.sounding, self.molecular_model
        )


def prepare(raw: RawProfile, preparation: Preparation | None = None) -> SignalProfile:
    """Dead time, dark, background, range and overlap, in that order, from the first trustworthy gate on."""
    return prepare_with_background(raw, preparation or Preparation())[0]


def prepare_with_background(raw: RawProfile, preparation: Preparation) -> tuple[SignalProfile, Background]:
    """`prepare`, and the background that it took off."""
    counted = _from_the_pulse(_without_dark(raw, preparation), preparation.range_offset_m)
    background = _background(counted, preparation)
    profile = _range_corrected(counted, background.level)
    profile = _from(profile, _first_range_m(profile, raw, preparation))
    if preparation.overlap:
        fraction = np.maximum(preparation.overlap.at(profile.range_m), SMALLEST_OVERLAP)
        profile = replace(profile, signal=profile.signal / fraction, noise=profile.noise / fraction)
    return profile, background


def correct_dead_time(rate_mhz: Floats, dead_time_ns: float) -> tuple[Floats, Mask]:
    """The true rate N/(1 − Nτ) of a non-paralysable counter, and where that is past trusting."""
    dead_fraction = rate_mhz * dead_time_ns / 1000
    return rate_mhz / (1 - np.minimum(dead_fraction, 0.9)), dead_fraction > thresholds.MAX_DEAD_FRACTION


def _linear(raw: RawProfile, dead_time_ns: float | None) -> RawProfile:
    if not raw.photon_counting:
        if dead_time_ns is None:
            return raw
        if raw.photon_counting is False or raw.range_corrected:
            raise InputError("a dead time applies only to raw photon counts, and this signal isn't that")
        rate_mhz, saturated = correct_dead_time(raw.signal, dead_time_ns)
        return replace(raw, signal=rate_mhz, saturated=saturated)
    if dead_time_ns is None:
        rate_mhz, saturated = raw.signal, raw.signal > thresholds.MAX_UNCORRECTED_MHZ
    else:
        rate_mhz, saturated = correct_dead_time(raw.signal, dead_time_ns)
    counting_us = raw.shots * gate_us(np.gradient(raw.range_m))
    counts = np.maximum(local_mean(raw.signal, 5) * counting_us, 1.0)
    stretch = (rate_mhz * (dead_time_ns or 0.0) / 1000 + 1) ** 2
    return replace(raw, signal=rate_mhz, noise=np.sqrt(counts) / counting_us * stretch, saturated=saturated)


def _without_dark(raw: RawProfile, preparation: Preparation) -> RawProfile:
    lit = _linear(raw, preparation.dead_time_ns)
    if preparation.dark is None:
        return lit
    if not raw.same_gates(preparation.dark):
        found, wanted = (f"{p.range_m.size} gates to {p.range_m[-1]:g} m" for p in (preparation.dark, raw))
        raise InputError(f"the dark has {found}, but the profile has {wanted}")
    dark = _linear(preparation.dark, preparation.dead_time_ns)
    noise = lit.noise if lit.noise is None or dark.noise is None else np.hypot(lit.noise, dark.noise)
    return replace(lit, signal=lit.signal - dark.signal, noise=noise)


def _from_the_pulse(raw: RawProfile, offset_m: float) -> RawProfile:
    if offset_m == 0 < raw.range_m[0]:
        return raw
    kept = raw.range_m > offset_m
    if kept.sum() < MIN_GATES:
        raise InputError(f"the profile has only {kept.sum()} gates beyond its pulse at {offset_m:g} m")
    return replace(
        raw,
        range_m=raw.range_m[kept] - offset_m,
        signal=raw.signal[kept],
        noise=None if raw.noise is None else raw.noise[kept],
        saturated=None if raw.saturated is None else raw.saturated[kept],
    )


def _range_corrected(raw: RawProfile, background: float) -> SignalProfile:
    squared = raw.range_m**2
    if raw.range_corrected:
        signal = raw.signal
        noise = estimate_noise(raw.range_m, signal / squared) * squared if raw.noise is None else raw.noise
    else:
        power = raw.signal - background
        signal = power * squared
        noise = (estimate_noise(raw.range_m, power) if raw.noise is None else raw.noise) * squared
    noise = at_least_rounding(noise, signal)
    return SignalProfile(
        raw.range_m,
        signal,
        noise,
        raw.wavelength_nm,
        raw.time,
        raw.elevation_deg,
        raw.azimuth_deg,
        raw.saturated,
    )


def _background(raw: RawProfile, preparation: Preparation) -> Background:
    if raw.range_corrected:
        return Background(0.0)
    if preparation.background is not None:
        return Background(preparation.background)
    if preparation.clean_air_m is None:
        beam = (raw.wavelength_nm, raw.elevation_deg, raw.altitude_m)
        clean = _clean_aloft(raw.range_m.tobytes(), *beam, preparation.sounding, preparation.molecular_model)
        return tail_background(raw.range_m, raw.signal, clean)
    near_m, far_m = preparation.clean_air_m
    gates = (raw.range_m >= near_m) & (raw.range_m <= far_m)
    return Background(molecular_background(raw.signal, preparation.molecules(raw, raw.range_m), gates))


@lru_cache(maxsize=4)
def _clean_aloft(
    range_bytes: bytes,
    wavelength_nm: float,
    elevation_deg: float,
    altitude_m: float,
    sounding: Sounding | None,
    model: str,
) -> Floats | None:
    """The molecules' signal above the boundary layer, and NaN in it. A fixed beam's profiles share it."""
    range_m = np.frombuffer(range_bytes)
    aloft = range_m * climb(elevation_deg) > CLEAN_HEIGHT_M
    if not aloft.any():
        return None
    molecules = molecules_along(range_m, wavelength_nm, elevation_deg, altitude_m, sounding, model)
    return np.where(aloft, molecules.clean_signal, np.nan)


def _first_range_m(profile: SignalProfile, raw: RawProfile, preparation: Preparation) -> float:
    """The user's word, else the overlap table, else the instrument's full overlap, else the signal's peak."""
    if (asked_m := preparation.min_range_m) is not None:
        if asked_m > profile.range_m[-2]:
            raise InputError(
                f"the profile ends at {profile.range_m[-1]:g} m: nothing is left from {asked_m:g} m"
            )
        return asked_m
    profile = _from(profile, _past_saturation_m(_from(profile, raw.receiver.first_gate_m)))
    if raw.range_corrected:
        profile = bins_of(profile, slice(noisy_gates(profile, raw.receiver.calibrated), None))
    if preparation.overlap:
        return trusted_from_m(preparation.overlap, profile)
    stated_m = raw.receiver.full_overlap_m
    if stated_m is not None:
        there = _from(profile, stated_m)
        # In fog nothing comes back from that far: a flagged value from nearer is better than none.
        first = slice(MIN_GATES)
        if (
            stated_m == 0
            or median(there.signal[first] / there.noise[first]) > thresholds.MIN_FULL_OVERLAP_SNR
        ):
            return float(there.range_m[0])
    return find_full_overlap_m(profile.range_m, profile.signal, profile.noise, raw.elevation_deg)


def _past_saturation_m(profile: SignalProfile) -> float:
    """A counter is swamped over the first stretch, where the signal is strongest."""
    if profile.saturated is None or not profile.saturated[:MIN_GATES].any():
        return float(profile.range_m[0])
    swamped = local_mean(profile.saturated.astype(np.float64), 2 * MIN_GATES) > 0
    return float(profile.range_m[swamped.argmin()])


def _from(profile: SignalProfile, near_m: float) -> SignalProfile:
    start = min(int(profile.range_m.searchsorted(near_m)), profile.range_m.size - 2)
    return bins_of(profile, slice(start, None)) if start else profile
