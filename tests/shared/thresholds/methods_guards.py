"""Guards of single methods' thresholds."""

import numpy as np

from beamsight import InversionSettings, molecules_along
from beamsight.quality import Flag
from beamsight.retrieval.methods.classic import solve_slope
from beamsight.retrieval.methods.collis_klett import collis_klett
from beamsight.retrieval.methods.far_end import fit_boundary, is_homogeneous
from beamsight.retrieval.methods.klett_genetic.boundary_uncertainty import tilted_genes
from beamsight.retrieval.methods.klett_genetic.fitness import Flatness
from beamsight.retrieval.methods.klett_genetic.quantised import extinction_q24, gene_of, quantise
from beamsight.retrieval.methods.paper import solve_paper
from beamsight.retrieval.methods.reference import (
    compare_with_molecules,
    find_reference,
    is_aloft,
    reference_at,
)
from beamsight.retrieval.records import UsablePath
from tests.shared.thresholds.guards import GATES_M, decay, flips, gives, profile, zigzag

ALOFT_M = np.arange(10.0, 6000, 10)
MOLECULES = molecules_along(ALOFT_M, 532)


def allowed_tilt(bins, ripple=0.0):
    """The change of ln σ from end to end that the uncertainty allows for, on a path of optical depth 0.5."""
    edges_m = np.linspace(0, 1000, bins + 1)
    signal = decay(0.5, edges_m[1:]) * np.exp(ripple * zigzag(bins))
    quantised = quantise(edges_m, signal, 0 * signal, 0 * signal, 1.0, 0.0)
    best = gene_of(int(quantised.light_to_end[0] / np.expm1(1)))
    even, tilted = extinction_q24(
        quantised, np.array([best, tilted_genes(quantised, Flatness(quantised), best)[1]])
    )
    return np.log(tilted[-1] / even[-1] / (tilted[0] / even[0]))


def slope_flags(scatter):
    return solve_slope(
        UsablePath(profile(decay(1) * np.exp(scatter * zigzag(200)))), InversionSettings()
    ).flags


def paper_flags(per_km):
    """Its search ends at 2 /km."""
    range_m = GATES_M[:100]
    return solve_paper(UsablePath(profile(decay(per_km, range_m))), InversionSettings()).flags


def stops_at_once(plume):
    """A plume in mid-path leaves the slope as it is, and raises the mean by a third of its height."""
    signal = decay(0.05) * (1 + plume * (np.abs(GATES_M - 1005) < 333))
    return len(collis_klett(profile(signal))) == 1


def is_lengthened(ripple):
    return fit_boundary(profile(decay(0.1) * (1 + ripple * zigzag(200)), 0.02)).bins > 101


def homogeneous(departures, noise=1.0):
    """A level of 1, or the noise if that is 1, plus these departures."""
    return is_homogeneous(profile(1 + departures, noise))


def clean_air(snr=1000.0, factor=1.0, gates=slice(None)):
    signal = MOLECULES.clean_signal
    return profile((signal * factor)[gates], signal[gates] / snr, ALOFT_M[gates], elevation_deg=90)


def found_reference(snr=1000.0, gates=slice(None)):
    return find_reference(clean_air(snr, gates=gates), molecules_along(ALOFT_M[gates], 532))


def follows_molecules(excess, snr):
    """The last sixth of the 60 gates has this much more signal."""
    seen = clean_air(snr, np.where(ALOFT_M > 5490, 1 + excess, 1))
    return compare_with_molecules(seen, MOLECULES, (5000, 5590)).follows_molecules


GUARDS = {
    "TILT_PER_ROUGHNESS": gives(lambda: allowed_tilt(24, 0.02), 0.11, rel=0.15),
    "MIN_SEGMENTS_FOR_ROUGHNESS": flips(lambda bins: allowed_tilt(bins) > 0.1, yes=5, no=6),
    "UNSEEN_TILT": gives(lambda: allowed_tilt(5), 0.4, rel=0.15),
    "MAX_SLOPE_SCATTER": flips(slope_flags, yes=0.12, no=0.08),
    "MAX_PAPER_MISMATCH": flips(lambda per_km: Flag.AMBIGUOUS in paper_flags(per_km), yes=2.2, no=2.1),
    "MAX_COLLIS_KLETT_MISMATCH": flips(stops_at_once, yes=0.13, no=0.22),
    "BOUNDARY_PRECISION": flips(is_lengthened, yes=0.015, no=0.009),
    "HOMOGENEOUS_RIPPLE": flips(lambda ripple: homogeneous(ripple * zigzag(40), 1e-9), yes=0.024, no=0.034),
    "MAX_HOMOGENEOUS_MISFIT": flips(lambda ripple: homogeneous(ripple * zigzag(40), 0.2), yes=0.25, no=0.32),
    "MAX_QUARTER_SIGMAS": flips(
        lambda step: homogeneous(step * np.repeat([1, -1, -1, 1], 100), 0.2), yes=0.06, no=0.08
    ),
    "MAX_GATE_SIGMAS": flips(lambda spike: homogeneous(spike * (np.arange(101) == 50), 0.2), yes=0.9, no=1.2),
    "MIN_CLEAN_HEIGHT_M": gives(lambda: found_reference()[0], 2000),
    # The longest candidate is 1,300 m.
    "MIN_REFERENCE_GATES": flips(lambda step: found_reference(gates=slice(None, None, step)), yes=9, no=14),
    "MIN_FOUND_REFERENCE_SNR": flips(lambda snr: found_reference(snr / 130**0.5), yes=13, no=8),
    "MIN_GIVEN_REFERENCE_SNR": flips(
        lambda snr: reference_at(clean_air(snr / 10), MOLECULES, 50, (5000, 5990)), yes=3.6, no=2.4
    ),
    "UNCLEAN_SIGMAS": flips(lambda excess: follows_molecules(excess, 10 / 10**0.5), yes=0.4, no=0.65),
    "MOLECULAR_RIPPLE": flips(lambda excess: follows_molecules(excess, 1e9), yes=0.018, no=0.03),
    "MIN_ALOFT_HEIGHT_M": flips(lambda range_m: is_aloft((range_m, range_m), 30), yes=2200, no=1800),
}
