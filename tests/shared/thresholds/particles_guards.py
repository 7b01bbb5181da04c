"""Guards of the thresholds for the halo and the glory."""

from dataclasses import replace
from functools import cache

import numpy as np

from beamsight.imaging.beam_shape import measure_shape
from beamsight.imaging.extraction import extract_beam
from beamsight.imaging.ranging import RangeMap
from beamsight.imaging.records import BeamLine, CorrectedImage
from beamsight.retrieval.particles.glory import fit_glory
from beamsight.retrieval.particles.halo import Halo, _depths, fit_halo
from beamsight.retrieval.particles.halo_model import LEVERS, RADII_UM, WING_WIDTHS, HaloModel
from beamsight.retrieval.particles.patches import log_likelihoods
from beamsight.retrieval.weather.droplets import recall
from beamsight.retrieval.weather.records import DropletMemory
from tests.shared.thresholds.guards import GATES_M, decay, extinction, flips, gives, profile

BASELINE_M = 0.5
RANGE_MAP = RangeMap(vanishing_px=8, scale_m_px=8000)
PX_PER_RAD = RANGE_MAP.scale_m_px / BASELINE_M
NOTHING_KNOWN = recall(DropletMemory(), None)


@cache
def bare_shape():
    """Of a Gaussian beam one pixel wide, whose peak is 1 in every row."""
    counts = np.tile(np.exp(-0.5 * (np.arange(81, dtype=np.float32) - 40) ** 2), (48, 1))
    nowhere, ones = np.zeros(counts.shape, bool), np.ones(48)
    image = CorrectedImage(counts, nowhere, nowhere, 0, 81, 100, 1.0, True)
    beam = extract_beam(image, BeamLine(40 * ones, ones))
    return measure_shape(image, beam, RANGE_MAP, ones, PX_PER_RAD, nowhere[:, 0])


def shape(radius_um=40.0, per_km=0.3, noise=0.01, widening_rad=0.0):
    """With the halo of particles of one of the model's sizes, and a core that widens with range."""
    bare = bare_shape()
    range_m = np.minimum(bare.range_m, 6000)
    depths = per_km / 1000 * np.outer(range_m, 1 - LEVERS)
    model = HaloModel(bare, depths[None], np.zeros((len(range_m), 1)), 1064.0)
    fractions = np.append(radius_um == RADII_UM, 0 * WING_WIDTHS)
    halo = model.predict(fractions, 1 + (widening_rad * PX_PER_RAD) ** 2 * range_m / 1000).response[:-2]
    return replace(bare, response=np.vstack([bare.response[0], halo]), noise=np.full_like(bare.noise, noise))


def fitted(seen, glints=False):
    return fit_halo(seen, extinction(0.3), 1064.0, glints)


def halo_of(radius_um=0.0, resolved_fraction=0.0):
    """A significant one, whose radius is exact."""
    return Halo(GATES_M, 1 + 0 * GATES_M, 0 * GATES_M, radius_um, 0.0, resolved_fraction, True)


def air_masses(contrast):
    """How many may have their own particles, with a layer over a third of the path."""
    air = extinction(np.where(abs(GATES_M - 1000) < 340, contrast, 1))
    return len(_depths(air, bare_shape(), glints=False)[1])


def glory(per_km, halo=None):
    """From a signal too noisy to show any."""
    range_m = GATES_M[4:20]
    seen = profile(decay(per_km, range_m), 10, range_m)
    return fit_glory(seen, extinction(per_km, range_m), BASELINE_M, NOTHING_KNOWN, halo)


def cost_of_bend(size):
    """The log-likelihood that a smooth bend of ln S over the near rows loses."""
    range_m = 1 / np.linspace(1 / 20, 1 / 400, 24)
    misses = np.outer([size, 0], np.cos(2 * np.pi * range_m[0] / range_m))
    bent, straight = log_likelihoods(range_m, misses, 0 * range_m, 0 * range_m)
    return straight - bent


GUARDS = {
    # A gain in chi-square goes as the inverse square of the noise.
    "MIN_HALO_GAIN": flips(lambda noise: fitted(shape(noise=noise)).significant, yes=0.008, no=0.0105),
    "MIN_FLAKE_GAIN": flips(
        lambda noise: fitted(shape(1800.0, noise=noise), glints=True).radius_um > 1000, yes=0.07, no=0.11
    ),
    # With no noise, it is all that limits the radius.
    "SHAPE_ERROR": gives(lambda: fitted(shape(per_km=0.03, noise=1e-6)).radius_uncertainty_um, 8.5, rel=0.1),
    # A core that widens by more than three times as much is taken for a halo.
    "TURBULENCE_RAD": flips(
        lambda rad: fitted(shape(per_km=0, noise=1e-3, widening_rad=rad)).radius_um > 12, yes=55e-6, no=32e-6
    ),
    "MIN_LAYER_CONTRAST": flips(lambda contrast: air_masses(contrast) == 2, yes=2.8, no=2.2),
    "MIN_DROPLETS_PER_KM": flips(glory, yes=0.8, no=0.6),
    # Halfway there from the thinnest air that may hold droplets, their chance is halfway from 0.02 to 0.9.
    "FOG_PER_KM": gives(lambda: glory(1.85).droplet_probability, 0.46),
    "USUAL_RADIUS_UM": gives(lambda: glory(5).radius_um, 7.0),
    "GLORY_RIPPLE": gives(lambda: cost_of_bend(0.01), 2.7, rel=0.1),
    "HALO_RADIUS_ERROR": gives(lambda: glory(5, halo_of(12.0)).radius_spread, 0.315, rel=0.1),
}
