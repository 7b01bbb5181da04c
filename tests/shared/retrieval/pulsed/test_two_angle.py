from dataclasses import replace

import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight.retrieval.scans.cross_section import cross_section
from beamsight.retrieval.scans.elevation_scan import invert_elevation_scan
from beamsight.retrieval.scans.scans import beams_in_plane, is_elevation_scan
from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import ATMOSPHERES, Atmosphere, with_puff
from tests.support.lidars import raw_profile

LIDAR = replace(LIDARS["scanning"], shots=3000)
THINNING = Atmosphere(lambda east, north, up: 0.3 * np.exp(-up / 1200))


def beams(air, zeniths_deg, lidar=LIDAR, seed=3):
    random = np.random.default_rng(seed)
    return [lidar.profile(air, 90 - deg, 0.0, random=random) for deg in zeniths_deg]


def assert_within_a_tenth(scan, air):
    for beam in scan.beams:
        found, elevation_deg = beam.extinction, beam.signal.elevation_deg
        low = found.range_m * np.sin(np.radians(elevation_deg)) < 1400
        assert not low[-1]
        truth, _ = air.along(found.range_m[low], 532, elevation_deg)
        assert found.aerosol_extinction_per_km[low] == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize(
    ("air", "zeniths_deg"),
    [
        (ATMOSPHERES["layered"](0.2), (30, 60)),
        (THINNING, (30, 60)),
        (ATMOSPHERES["cloud"](0.2), (50, 60)),
        (Atmosphere(with_puff(THINNING.aerosol, 2, (0, 0, 1000), (1e9, 60))), (50, 60)),
    ],
)
def test_two_angles_retrieve_within_a_tenth(air, zeniths_deg):
    assert_within_a_tenth(invert_elevation_scan(beams(air, zeniths_deg)), air)


@pytest.mark.parametrize(("height_m", "zeniths_deg", "sky"), [(2000, (30, 60), 0), (1700, (50, 60), 0.3)])
def test_a_short_profile_that_ends_in_a_layer_gets_its_background_from_the_pair(height_m, zeniths_deg, sky):
    air = Atmosphere(with_puff(THINNING.aerosol, 0.4, (0, 0, height_m), (1e9, 250)))
    range_m, short = LIDAR.range_m[:400], []
    for deg in zeniths_deg:
        counts = LIDAR.expected_counts(air, 90 - deg)[:400]
        short.append(RawProfile(range_m, counts + sky * counts[-1], 532, elevation_deg=90 - deg))
    assert_within_a_tenth(invert_elevation_scan(short), air)


def test_a_background_that_one_far_end_overstates_is_put_right_by_the_pair():
    air = ATMOSPHERES["layered"](0.3)
    scan = invert_elevation_scan(beams(air, (30, 60), replace(LIDAR, shots=1000), seed=0))
    assert abs(scan.pairs[0].backgrounds[1]) > 3
    assert_within_a_tenth(scan, air)


def test_uneven_gates_and_a_change_of_laser_power_between_the_beams():
    first, second = beams(THINNING, (30, 60))
    kept = np.random.default_rng(0).random(first.range_m.size) < 0.6
    first = replace(first, range_m=first.range_m[kept], signal=1.3 * first.signal[kept])
    assert_within_a_tenth(invert_elevation_scan([first, second]), THINNING)


def test_the_cloud_is_left_out_of_the_fit():
    (pair,) = invert_elevation_scan(beams(ATMOSPHERES["cloud"](0.2), (50, 60))).pairs
    assert not pair.slowly_varying[np.abs(pair.height_m - 1200) < 60].any()
    assert pair.slowly_varying[pair.height_m < 900].all()


@pytest.mark.parametrize("zeniths_deg", [(0, 5), (30, 30), (90, 89)])
def test_undetermined_constants_give_a_reason_and_no_extinction(zeniths_deg):
    scan = invert_elevation_scan(beams(ATMOSPHERES["layered"](0.05), zeniths_deg))
    assert scan.constant is None
    assert scan.reason
    assert all(beam.extinction is None for beam in scan.beams)


@pytest.mark.parametrize("zeniths_deg", [(10, 20), (30, 32)])
@pytest.mark.parametrize("per_km", [0.05, 0.2])
def test_close_angles_give_no_false_solution(per_km, zeniths_deg):
    scan = invert_elevation_scan(beams(ATMOSPHERES["layered"](per_km), zeniths_deg))
    solved = [
        beam.extinction.aerosol_extinction_per_km[:100].mean() for beam in scan.beams if beam.extinction
    ]
    assert solved == pytest.approx([per_km] * len(solved), rel=0.2)
    assert bool(solved) != bool(scan.reason)


def test_an_upper_limit_on_extinction_is_a_constraint():
    assert (
        "more than 0.1 /km"
        in invert_elevation_scan(beams(THINNING, (30, 60)), max_extinction_per_km=0.1).reason
    )


def test_a_scan_gives_the_lidars_constant_a_level_beam_and_the_clouds_place():
    air = ATMOSPHERES["cloud"](0.2)
    scan = invert_elevation_scan(beams(air, range(0, 91, 10)))
    photons = 3000 * 0.1 * 532e-9 / (6.62607e-34 * 2.99792e8)
    assert scan.constant == pytest.approx(0.45e-3 * photons * np.pi * 0.01 * 7.5 / 50e3, rel=0.02)
    assert scan.beams[-1].extinction.aerosol_extinction_per_km[:200] == pytest.approx(0.2, rel=0.08)
    section = cross_section(scan, 4000)
    row, column = np.unravel_index(np.nanargmax(section.extinction_per_km), section.signal.shape)
    assert (section.grid.distance_m[column], section.grid.height_m[row]) == pytest.approx(
        (2080, 1200), abs=40
    )
    assert np.nanmedian(section.aerosol_extinction_per_km[section.grid.height_m < 900]) == pytest.approx(
        0.2, rel=0.03
    )


def pointed(*pointings):
    return [raw_profile(0.3, elevation_deg=up, azimuth_deg=round_) for up, round_ in pointings]


def test_a_scan_over_the_zenith_is_one_plane_and_repeats_are_averaged():
    found = beams_in_plane(pointed((30, 10), (90, 77), (30, 190), (30, 10)))
    assert [(beam.elevation_deg, beam.shots) for beam in found] == [(30, 2), (90, 1), (150, 1)]


def test_what_is_no_scan_is_refused():
    with pytest.raises(InputError, match="both elevation and azimuth"):
        beams_in_plane(pointed((30, 0), (60, 90)))
    with pytest.raises(InputError, match="several elevations or azimuths"):
        is_elevation_scan(pointed((30, 0), (30, 0)))
