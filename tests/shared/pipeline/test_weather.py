"""Fog, rain and mixed air through the whole pipeline."""

from dataclasses import replace

import numpy as np
import pytest

from beamsight.formats.strips import read_strip, write_strip
from beamsight.pipeline import Pipeline, PipelineState
from beamsight.retrieval.retrieve import retrieve
from beamsight.retrieval.settings import InversionSettings
from beamsight.simulation.air import Air
from beamsight.simulation.features import Patches, Puff, Stretch
from beamsight.simulation.instrument import SMALL
from beamsight.simulation.lidar import START
from beamsight.simulation.particles import DRIZZLE, RAIN, SEA_HAZE, SMOKE, SNOW, fog
from beamsight.simulation.scene import DAY, Scene
from beamsight.unit.box import AlarmsSection
from tests.shared.pipeline.rig import Rig, air

HAZE = Air(0.3)


def in_haze(*layer, **scene):
    return Scene(HAZE.with_layer(*layer), **scene)


@pytest.mark.parametrize(
    ("radius_um", "mor_m", "in_plane", "wavelength_nm"),
    [(4, 200, 1.0, 532), (9, 700, 0.0, 532), (17, 300, 0.5, 532), (10, 400, 0.8, 905)],
)
def test_the_glory_is_taken_out_and_sizes_the_droplets(radius_um, mor_m, in_plane, wavelength_nm):
    rig = Rig(replace(SMALL, polarisation_in_plane=in_plane, wavelength_nm=wavelength_nm))
    measurement = rig.steady(scene := in_haze(fog(radius_um), 3000 / mor_m))
    assert (measurement.status, measurement.fog_front_m) == ("ok", None)
    assert rig.error(measurement, scene) < 0.03
    assert measurement.mor_uncertainty_m < 0.06 * mor_m
    assert measurement.droplet_radius_um == pytest.approx(radius_um, rel=0.15)
    # Two thirds of the radius times the extinction, for an efficiency of 2.
    assert measurement.liquid_water_g_per_m3 == pytest.approx(2 / 3 * radius_um * 3 / mor_m, rel=0.25)


@pytest.mark.parametrize("mor_m", [60, 300, 3000])
def test_air_without_a_glory_has_no_droplets(mor_m):
    measurement = (rig := Rig()).steady(air(mor_m))
    assert (measurement.droplet_radius_um, measurement.liquid_water_g_per_m3) == (None, None)
    assert rig.error(measurement, air(mor_m)) < 0.02


def patchy_fog(minute):
    return in_haze(fog(9), 10, Patches(0.3, 80, seed=minute))


def test_patchy_fog_is_sized_over_several_windows_and_across_a_restart():
    rig = Rig()
    radii_um = [rig.steady(patchy_fog(minute)).droplet_radius_um for minute in range(8)]
    assert radii_um[-1] is not None
    assert [one for one in radii_um if one is not None and abs(one / 9 - 1) > 0.25] == []
    state = PipelineState.model_validate_json(rig.pipeline.state.model_dump_json())
    assert Pipeline(rig.pipeline.unit, rig.pipeline.calibration, state).state == rig.pipeline.state


def test_a_stated_polarisation_is_used():
    def radius_um(stated):
        rig = Rig(replace(SMALL, polarisation_in_plane=1.0), laser={"polarisation_in_plane": stated})
        return rig.steady(in_haze(fog(5), 15)).droplet_radius_um

    assert radius_um(1.0) == pytest.approx(5, rel=0.1)
    assert radius_um(0.0) != radius_um(1.0)


def test_without_the_corrections_the_uncertainty_covers_them():
    rig, scene = Rig(correct_weather=False), in_haze(fog(15), 10)
    measurement = rig.steady(scene)
    stated = measurement.extinction_uncertainty_per_km / measurement.extinction_per_km
    assert 0.06 < rig.error(measurement, scene) < 2 * stated


def test_retrieve_takes_the_glory_out_of_a_bistatic_signal():
    rig, scene = Rig(), in_haze(fog(12), 10)
    signal = rig.pipeline.measure(rig.lidar.stack(scene, rig.lidar.good_exposure(scene)), START).signal
    assert retrieve(signal, InversionSettings(baseline_m=0.48)).extinction_per_km == pytest.approx(
        10.3, rel=0.04
    )


@pytest.mark.parametrize(("drops", "per_km", "sky"), [(DRIZZLE, 2, 0.0), (RAIN, 1.5, DAY), (RAIN, 5, 0.0)])
def test_the_halo_of_rain_is_taken_out(drops, per_km, sky):
    rig, scene = Rig(), in_haze(drops, per_km, sky=sky)
    measurement = rig.frame_by_frame([scene] * 64)
    assert (measurement.status, "precipitation" in measurement.flags) == ("ok", True)
    assert rig.error(measurement, scene) < 0.1
    assert measurement.rejected_share < 0.05
    assert measurement.pointing_shift_px is None


def test_a_shower_that_has_not_reached_the_box_is_precipitation():
    rig, scene = Rig(), in_haze(DRIZZLE, 2.0, Stretch(200))
    measurement = rig.steady(scene)
    assert "precipitation" in measurement.flags
    assert rig.error(measurement, scene) < 0.1


@pytest.mark.parametrize(("radius_um", "per_km"), [(2500, 1), (2500, 5), (6000, 2)])
def test_snow_is_suspect_or_its_uncertainty_covers_it(radius_um, per_km):
    rig, scene = Rig(), in_haze(replace(SNOW, radius_um=radius_um), per_km)
    measurement = rig.frame_by_frame([scene] * 64)
    miss_per_km = abs(measurement.extinction_per_km - 0.3 - per_km)
    assert measurement.status == "suspect" or miss_per_km < 2 * measurement.extinction_uncertainty_per_km


def test_a_stored_strip_keeps_the_glints(tmp_path):
    rig, scene = Rig(), in_haze(DRIZZLE, 2)
    stacker, exposure = rig.pipeline.new_stacker(), rig.lidar.good_exposure(scene)
    for _ in range(16):
        stacker.add(rig.lidar.frame(scene, exposure))
    write_strip(tmp_path / "a.strip.npz", stack := stacker.finish(), START, rig.lidar.unit)
    (part,) = read_strip(tmp_path / "a.strip.npz", rig.lidar.unit).stack.parts
    assert part.glint_variance == stack.parts[0].glint_variance > 0


@pytest.mark.parametrize(
    ("mixed", "front_m"),
    [
        (HAZE.with_layer(fog(6), 8, Stretch(400)), 396),
        (HAZE.with_layer(fog(12), 20, Stretch(100)), 86),
        (HAZE.with_layer(fog(8), 10, Stretch(700)), 693),
        (HAZE.with_layer(fog(5), 6, Puff(300, 40)), 250),
        (HAZE.with_layer(fog(8), 8, Puff(650, 35)), 598),
        (Air(0.3, particles=SEA_HAZE).with_layer(SMOKE, 2.2, Puff(400, 50)), None),
    ],
)
def test_a_layer_has_its_own_lidar_ratio_and_a_front(mixed, front_m):
    measurement = (rig := Rig()).steady(Scene(mixed))
    assert (measurement.status, measurement.flags[-1:]) == ("ok", ("inhomogeneous",))
    assert rig.error(measurement, Scene(mixed)) < 0.08
    assert measurement.fog_front_m == (front_m and pytest.approx(front_m, rel=0.06))


def test_a_patch_raises_the_alarm_by_the_basis_and_a_lost_beam_keeps_it():
    levels = {}
    for basis in ("mean", "worst", "front"):
        rig = Rig()
        rig.pipeline.unit = rig.pipeline.unit.model_copy(update={"alarms": AlarmsSection(basis=basis)})
        levels[basis] = rig.steady(Scene(Air(0.3).with_layer(fog(8), 21, Stretch(300, 400)))).alarm_level
        assert rig.close(rig.pipeline.new_stacker().finish()).alarm_level == levels[basis]
    assert levels == {"mean": 1, "worst": 3, "front": 2}


def test_there_is_no_front_from_inside_the_fog():
    assert Rig().steady(Scene(Air(4.0).with_layer(fog(8), 12, Stretch(150)))).fog_front_m is None


def test_patchy_mist_is_not_taken_for_drift():
    rig = Rig()
    for minute in range(6):
        measurement = rig.steady(scene := air(2000, Patches(0.15, 400, seed=minute)))
        assert "pointing_drift" not in measurement.flags
        assert abs(measurement.pointing_shift_px or 0) < 0.5
        assert rig.error(measurement, scene) < 0.12


@pytest.mark.parametrize("far_end", ["top", "right"])
def test_smear_is_taken_out(far_end):
    clean, smeared = (
        Rig(replace(SMALL, smear=smear, far_end=far_end)).steady(air(1500)) for smear in (0, 0.03)
    )
    assert smeared.mor_m == pytest.approx(clean.mor_m, rel=0.015)


@pytest.mark.parametrize("mor_m", [12, 25, 900, 60_000])
@pytest.mark.parametrize("columns", [24, 128])
def test_no_weather_breaks_a_narrow_or_faint_window(mor_m, columns):
    rig = Rig(replace(SMALL, pixels_across=columns, beam_offset_px=0.0, slant_px=2.0))
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        measurement = rig.steady(
            scene := Scene(Air.with_mor(mor_m).with_droplets(8 if mor_m < 1000 else None))
        )
    assert measurement.status != "ok" or rig.error(measurement, scene) < 0.2


@pytest.mark.parametrize("front_m", [1300, 1800, 2500])
def test_a_bank_past_the_path_is_not_rain_on_it(front_m):
    measurement = (rig := Rig()).steady(scene := in_haze(fog(7), 8, Stretch(front_m)))
    assert "precipitation" not in measurement.flags
    assert rig.error(measurement, scene) < 0.04


def test_light_in_the_very_last_row_is_no_bank_on_the_path():
    rig, scene = Rig(), air(20_000)
    stack = rig.lidar.stack(scene, rig.lidar.good_exposure(scene))
    stack.parts[0].total[64, 56:72] += 360 * 2000
    assert rig.error(rig.close(stack), scene) < 0.15
