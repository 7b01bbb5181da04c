from dataclasses import replace

import pytest

from beamsight.pipeline import Pipeline, PipelineState
from beamsight.simulation.features import Bank, Plume
from beamsight.simulation.instrument import SMALL
from tests.shared.pipeline.rig import Rig, air


@pytest.mark.parametrize("shift_px", [-12.0, -2.5, 2.5, 12.0])
def test_drift_is_measured_flagged_and_corrected(shift_px):
    measurement = Rig().steady(air(10_000, pointing_shift_px=shift_px))
    assert (measurement.status, measurement.flags) == ("ok", ("pointing_drift",))
    assert measurement.pointing_shift_px == pytest.approx(shift_px, abs=0.3)
    assert measurement.mor_m == pytest.approx(10_000, rel=0.03)


def test_the_shift_counts_toward_the_near_end_whichever_edge_that_is():
    measurement = Rig(replace(SMALL, far_end="right")).steady(air(10_000, pointing_shift_px=2.5))
    assert measurement.pointing_shift_px == pytest.approx(-2.5, abs=0.3)


def test_half_a_pixel_is_corrected_without_a_flag():
    measurement = Rig().steady(air(10_000, pointing_shift_px=0.5))
    assert (measurement.flags, measurement.pointing_shift_px) == ((), pytest.approx(0.5, abs=0.2))


@pytest.mark.parametrize("feature", [Plume(900, 60, 4), Plume(2500, 300, 4), Bank(800, 2), Bank(1300, 8)])
def test_far_structure_is_not_taken_for_drift(feature):
    assert "pointing_drift" not in Rig().steady(air(8000, feature)).flags


def test_the_estimate_is_carried_through_fog_and_a_restart():
    rig = Rig()
    rig.steady(air(10_000, pointing_shift_px=3.0))
    state = PipelineState.model_validate_json(rig.pipeline.state.model_dump_json())
    rig.pipeline = Pipeline(rig.pipeline.unit, rig.pipeline.calibration, state)
    for _ in range(3):
        in_fog = rig.steady(air(400, pointing_shift_px=3.0))
    assert in_fog.pointing_shift_px == pytest.approx(3.0, abs=0.3)
    assert in_fog.mor_m == pytest.approx(400, rel=0.02)


def test_a_knock_is_never_ok_yet_wrong_and_is_followed_within_three_windows():
    rig = Rig()
    rig.steady(air(10_000))
    after = [rig.steady(air(10_000, pointing_shift_px=6.0)) for _ in range(3)]
    assert all(one.status != "ok" or abs(one.mor_m - 10_000) < 2 * one.mor_uncertainty_m for one in after)
    assert (after[-1].status, after[-1].pointing_shift_px) == ("ok", pytest.approx(6.0, abs=0.3))


def test_a_shift_past_what_can_be_corrected_is_suspect():
    measurement = Rig().steady(air(10_000, pointing_shift_px=-45.0))
    assert (measurement.status, "pointing_drift" in measurement.flags) == ("suspect", True)


def test_it_can_be_turned_off():
    measurement = Rig(correct_pointing=False).steady(air(10_000, pointing_shift_px=2.5))
    assert measurement.pointing_shift_px is None
    assert measurement.mor_m != pytest.approx(10_000, rel=0.1)
