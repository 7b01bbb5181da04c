import math

import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.geometry import unit_range_map
from beamsight.simulation.instrument import Instrument
from beamsight.simulation.lidar import SimulatedLidar

NONE = Calibration("none")


def with_geometry(unit, **changes):
    return unit.model_copy(update={"geometry": unit.geometry.model_copy(update=changes)})


def test_the_map_is_the_papers_equation_as_corrected():
    unit = with_geometry(SimulatedLidar().unit, sensor_tilt_deg=24.7, target_pixel=86.9)

    def off_axis(pixel):
        p_mm, tilt = (pixel - 518.5) * 6.45e-3, math.radians(24.7)
        return np.arctan(p_mm * math.cos(tilt) / (221 + p_mm * math.sin(tilt)))

    pixels = np.arange(70.0, 1038)
    expected_m = 0.48 / np.tan(math.atan(0.48 / 720) - off_axis(86.9) + off_axis(pixels))
    assert unit_range_map(unit, NONE, (1038, 128)).range_m(pixels) == pytest.approx(expected_m, rel=1e-9)


@pytest.mark.parametrize("far_end", ["top", "bottom", "left", "right"])
def test_it_agrees_with_traced_rays_toward_every_edge(far_end):
    instrument = Instrument(far_end=far_end, pixels_across=32, baseline_m=0.7, lens_to_sensor_mm=150)
    range_map = unit_range_map(SimulatedLidar(instrument).unit, NONE, instrument.shape)
    for range_m in (25, 300, 2000):
        assert range_map.range_m(instrument.stored_pixel(range_m)) == pytest.approx(range_m, rel=2e-4)
        assert range_map.pixel(range_m) == pytest.approx(instrument.stored_pixel(range_m), abs=0.01)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"target_pixel": 2000}, "only 1038 pixels"),
        ({"target_range_m": 0.72}, "both are in metres"),
        ({"far_end": "bottom", "target_pixel": 0, "target_range_m": 5000}, "no path in view"),
        ({"sensor_tilt_deg": None}, "without sensor_tilt_deg"),
    ],
)
def test_an_impossible_geometry_names_the_file_and_the_cause(changes, cause):
    with pytest.raises(InputError, match=f"unit.toml.*{cause}"):
        unit_range_map(with_geometry(SimulatedLidar().unit, **changes), NONE, (1038, 128))
