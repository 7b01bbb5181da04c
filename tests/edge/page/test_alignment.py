from dataclasses import replace

import numpy as np
import pytest

from beamsight.formats.calibration.loading import NO_CALIBRATION
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import SMALL
from beamsight.simulation.lidar import SimulatedLidar
from beamsight.simulation.scene import DAY, Scene
from beamsight_edge.page.alignment import advice, beam_figures, look_at
from tests.support.calibration import small_calibration

CLEAR = Scene(Air.with_mor(10_000))


def look(scene=CLEAR, calibration=NO_CALIBRATION, **build):
    lidar = SimulatedLidar(replace(SMALL, **build))
    return look_at(lidar.frame(scene, lidar.good_exposure(replace(scene, power=1))), lidar.unit, calibration)


@pytest.mark.parametrize(("far_end", "sky"), [("top", 0), ("bottom", 0), ("left", DAY), ("right", 0)])
def test_the_figures_are_the_beams_own_with_no_calibration(far_end, sky):
    beam = look(replace(CLEAR, sky=sky), far_end=far_end, beam_offset_px=-9.0)
    figures = beam_figures(beam)
    assert figures["offset_px"] == pytest.approx(-9, abs=0.2)
    assert figures["slant_px"] == pytest.approx(SMALL.slant_px, abs=0.5)
    assert figures["end_px"] == pytest.approx(SMALL.vanishing_row, abs=8)
    near_sigma_px = SMALL.beam_radius_mm / 2000 / SMALL.nearest_range_m * SMALL.ray(1037)[1]
    assert figures["near_width_px"] == pytest.approx(2.355 * near_sigma_px, rel=0.06)
    assert (advice(beam), beam.saturated_rows) == ([], 0)


def test_the_focus_figure_grows_with_the_lenss_blur():
    blurs_px = np.array([0.5, 1.0, 2.0, 4.0])
    widths_px = [beam_figures(look(blur_px=blur_px))["far_width_px"] for blur_px in blurs_px]
    own_px = SMALL.divergence_mrad / 4000 * SMALL.ray(SMALL.vanishing_row)[1]
    np.testing.assert_allclose(widths_px, 2.355 * np.sqrt(blurs_px**2 + own_px**2 + 1 / 12), rtol=0.1)


@pytest.mark.parametrize(
    ("scene", "build", "words"),
    [
        (replace(CLEAR, power=0), {}, "No beam"),
        (replace(CLEAR, power=4), {}, "saturated"),
        (CLEAR, {"beam_offset_px": 45.0}, "right edge"),
        (CLEAR, {"vanishing_row": -15.0}, "runs off the far edge"),
    ],
)
def test_each_fault_gets_its_own_advice(scene, build, words):
    (line,) = advice(look(scene, **build))
    assert words in line


def test_another_cameras_calibration_does_not_blank_the_page():
    assert advice(look(calibration=small_calibration())) == []
