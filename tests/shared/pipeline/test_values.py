from dataclasses import replace

import pytest

from beamsight.simulation.features import Bank, Patches, Plume
from beamsight.simulation.instrument import SMALL
from beamsight.simulation.scene import DAY
from tests.shared.pipeline.rig import Rig, air


@pytest.mark.parametrize("mor_m", [50, 300, 3000, 40_000])
def test_uniform_air_by_day(mor_m):
    measurement = Rig().steady(air(mor_m, sky=DAY))
    assert measurement.status == "ok"
    assert measurement.mor_m == pytest.approx(mor_m, rel=0.03)


@pytest.mark.parametrize(("far_end", "bits"), [("top", 8), ("bottom", 10), ("left", 14), ("right", 16)])
def test_frames_of_any_depth_with_the_beam_toward_any_edge(far_end, bits):
    rig = Rig(replace(SMALL, far_end=far_end, bit_depth=bits, slant_px=-25))
    measurement = rig.frame_by_frame([air(2000)] * 20)
    assert (measurement.status, measurement.flags, measurement.frames) == ("ok", (), 20)
    assert measurement.mor_m == pytest.approx(2000, rel=0.05 if bits == 8 else 0.02)


@pytest.mark.parametrize(
    "scene",
    [
        air(8000, Plume(400, 30, 6)),
        air(8000, Bank(500, 10)),
        air(800, Bank(250, 0.1)),
        air(2000, Patches(0.2)),
    ],
)
def test_structured_air(scene):
    rig = Rig()
    measurement = rig.steady(scene)
    assert measurement.status == "ok"
    assert rig.error(measurement, scene) < 0.08
    assert measurement.mor_worst_m < 0.95 * measurement.mor_m
    assert not {"pointing_drift", "hard_target"} & set(measurement.flags)


def test_the_papers_threshold_extraction_is_an_option():
    default, threshold = (Rig(extraction=name).steady(air(5000)) for name in ("aperture", "threshold"))
    assert threshold.mor_m != default.mor_m
    assert threshold.mor_m == pytest.approx(5000, rel=0.2)
