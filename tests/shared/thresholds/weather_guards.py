"""Guards of the thresholds for precipitation, droplets, lidar ratios, the fog front and echoes."""

from dataclasses import replace
from datetime import timedelta
from unittest.mock import patch

import numpy as np
import pytest

from beamsight.quality import Flag, Status
from beamsight.retrieval.particles.glory import Evidence, Glory
from beamsight.retrieval.records import Retrieval
from beamsight.retrieval.targets import HardTarget
from beamsight.retrieval.weather import far_bank
from beamsight.retrieval.weather.air_masses import fit_lidar_ratio
from beamsight.retrieval.weather.correct import _is_resolved
from beamsight.retrieval.weather.droplets import radius_and_water, recall, remember
from beamsight.retrieval.weather.echoes import Echo, Sighting, judge_echo
from beamsight.retrieval.weather.front import fog_front_m
from beamsight.retrieval.weather.precipitation import glint_errors, with_precipitation
from beamsight.retrieval.weather.records import DropletMemory, EchoMemory, Observation
from tests.shared.thresholds.guards import GATES_M, decay, extinction, flips, gives, profile
from tests.shared.thresholds.particles_guards import NOTHING_KNOWN, RANGE_MAP, bare_shape, halo_of
from tests.shared.thresholds.pointing_guards import NOON

ECHO_M = 800.0
# All that it says is that the first radius is e times less likely than the others.
EVIDENCE = Evidence(np.append(-1, NOTHING_KNOWN.by_radius[1:]), NOTHING_KNOWN.by_polarisation)
GLORY = Glory(1 + 0 * GATES_M, 0 * GATES_M, EVIDENCE, 1.0, 7.0, 0.0, 1.0, True)


def judged(contrast=0.0, radius_um=0.0):
    return with_precipitation(Retrieval(Status.OK), halo_of(radius_um), Observation(bare_shape(), contrast))


def hides_too_much(per_km):
    """Among sparse glints, with no halo."""
    found = with_precipitation(Retrieval(Status.OK, (), per_km), None, Observation(bare_shape(), 5.0))
    return found.status is Status.SUSPECT


def errors(contrast, clipped_until_m=0.0):
    """In air of 1 /km, of which a half shows its halo."""
    observation = Observation(glint_contrast=contrast, clipped_until_m=clipped_until_m)
    return glint_errors(extinction(1), halo_of(resolved_fraction=0.5), observation)


def is_resolved(depth):
    """With this optical depth in a blur of 100 m."""
    return _is_resolved(profile(decay(1), blur_m=np.full(200, 100.0)), extinction(10 * depth))


def has_droplet_fields(**changes):
    return radius_and_water(replace(GLORY, **changes), 10.0, 532.0)


def recalled(seconds):
    """What is left of a log-likelihood of 1."""
    memory = DropletMemory(time=NOON, by_radius=EVIDENCE.by_radius.tolist())
    return -recall(memory, NOON + timedelta(seconds=seconds)).by_radius[0]


def window_weight(seconds):
    """Of a window this long after the last."""
    return -remember(DropletMemory(time=NOON), GLORY, NOON + timedelta(seconds=seconds)).by_radius[0]


def lidar_ratio(contrast=3.0, ratio=1.0):
    """A layer about 1 km raises backscatter by `contrast`, and has `ratio` times the air's lidar ratio."""
    added = np.where(abs(GATES_M - 1005) < 200, contrast - 1, 0)
    backscatter, per_km = 0.3 * (1 + added), 0.3 * (1 + ratio * added)
    signal = backscatter * np.exp(-2 * (np.cumsum(per_km) - per_km / 2) / 100)
    return fit_lidar_ratio(profile(signal), extinction(backscatter), 50.0)


def finds_ratio(ratio):
    """Two thirds of the backscatter in the layer are its own."""
    relative = lidar_ratio(ratio=ratio).relative
    return relative[100] / relative[20] == pytest.approx((1 + 2 * ratio) / 3, rel=0.1)


def has_front(contrast):
    """The air at the box is just short of fog."""
    return fog_front_m(extinction(np.where(GATES_M > 500, 2.9 * contrast, 2.9)), 1000, Observation(), None)


def is_wall(memory, seconds=0.0, moved_px=0.0, has_halo=False, permanent_m=None):
    """The verdict on a sharp echo, this long after noon and this far from `ECHO_M`."""
    target = HardTarget(1 / (1 / ECHO_M + moved_px / RANGE_MAP.scale_m_px), 70)
    sighting = Sighting(target, has_halo, NOON + timedelta(seconds=seconds), RANGE_MAP.scale_m_px)
    return judge_echo(sighting, memory, permanent_m)[0] is Echo.WALL


KNOWN_WALL = EchoMemory(time=NOON, wall_m=ECHO_M)
NEW_ECHO = EchoMemory(time=NOON, new_echo_m=ECHO_M, new_echo_since=NOON, new_echo_arrived=True)


def echo_has_halo(radius_um):
    """In haze, when the fit of the echo's halo is said to give this radius."""
    with patch("beamsight.retrieval.weather.far_bank.fit_halo", return_value=halo_of(radius_um)):
        return far_bank.has_halo(profile(decay(0.1)), extinction(0.1), ECHO_M, Observation(bare_shape()))


GUARDS = {
    "MIN_GLINT_CONTRAST": flips(
        lambda contrast: Flag.PRECIPITATION in judged(contrast).flags, yes=0.06, no=0.04
    ),
    "MIN_PRECIPITATION_RADIUS_UM": flips(
        lambda um: Flag.PRECIPITATION in judged(radius_um=um).flags, yes=70, no=50
    ),
    "FLAKE_CONTRAST": flips(errors, yes=1.7, no=1.3),
    # There and back through the half of optical depth 1 that shows no halo.
    "HIDDEN_HALO_FRACTION": gives(lambda: errors(5)[0][100], -0.42),
    "MAX_UNRESOLVED_PER_KM": flips(hides_too_much, yes=1.6, no=1.0),
    "MAX_GLINT_CONTRAST": flips(lambda contrast: judged(contrast).status is Status.SUSPECT, yes=13, no=9),
    "CLIPPED_GLINT_LOSS": gives(lambda: errors(0.5, clipped_until_m=20)[0][0], 0.7 / 2),
    "MAX_RESOLVED_DEPTH": flips(is_resolved, yes=0.4, no=0.6),
    "MIN_DROPLET_PROBABILITY": flips(
        lambda chance: has_droplet_fields(droplet_probability=chance), yes=0.99, no=0.97
    ),
    "MAX_RADIUS_SPREAD": flips(lambda spread: has_droplet_fields(radius_spread=spread), yes=0.1, no=0.14),
    "RADIUS_MEMORY_S": gives(lambda: recalled(1200), 1 / np.e),
    "PATCH_RENEWAL_S": gives(lambda: window_weight(30), 0.25),
    "MAX_RATIO_OF_RATIOS": flips(finds_ratio, yes=4, no=6),
    "MIN_AIR_MASS_CONTRAST": flips(lidar_ratio, yes=2.0, no=1.6),
    "EVIDENCE_PER_COST": gives(lambda: np.ptp(lidar_ratio().uncertainty), 0.009, rel=0.2),
    "MIN_FRONT_CONTRAST": flips(has_front, yes=1.4, no=1.2),
    "STILL_ECHO_PX": flips(lambda px: is_wall(KNOWN_WALL, moved_px=px), yes=0.5, no=0.7),
    # Half an hour allows 1.5 pixels more.
    "MOUNT_DRIFT_PX_PER_S": flips(lambda px: is_wall(KNOWN_WALL, 1800, px), yes=1.9, no=2.3),
    "SETTLED_ECHO_S": flips(lambda hours: is_wall(NEW_ECHO, 3600 * hours), yes=3.5, no=2.5),
    "PERMANENT_TARGET_FRACTION": flips(
        lambda off: is_wall(EchoMemory(), has_halo=True, permanent_m=ECHO_M / (1 - off)), yes=0.08, no=0.12
    ),
    "MIN_ECHO_HALO_UM": flips(echo_has_halo, yes=3.5, no=2.5),
}
