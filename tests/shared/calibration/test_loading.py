import shutil

import cv2
import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.formats.calibration.combining import combine
from beamsight.formats.calibration.loading import load_calibration
from beamsight.formats.calibration.series import find_series
from beamsight.formats.frames.reading import read_frames
from beamsight.imaging.correction import correct
from beamsight.imaging.frame import Exposure
from beamsight.imaging.stack import Stack, StackPart
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import FLAT_EXPOSURE, SimulatedLidar
from tests.support.calibration import save_frames, write_unit

FOLDERS = {f"calibration.{name}": name for name in ("dark", "flat", "flat_dark")}


def plain_frames(folder, level, shape=(32, 24)):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for number in range(3):
        pixels = np.random.default_rng(number).normal(level, 3, shape).clip(0, 4095)
        cv2.imwrite(str(folder / f"{number}.png"), pixels.astype(np.uint16))


@pytest.fixture
def unit(tmp_path):
    for name, level in (("dark", 60), ("flat", 2000), ("flat_dark", 60)):
        plain_frames(tmp_path / name, level)
    return write_unit(tmp_path, changes=FOLDERS)


def block_spread(image):
    blocks = image.reshape(image.shape[0] // 16, 16, -1, 16).mean(axis=(1, 3))
    return blocks.std() / blocks.mean()


def test_correction_evens_out_a_real_ccd(reference, tmp_path):
    ccd = reference / "data" / "ccd"
    flats = sorted((ccd / "flat").iterdir())
    (tmp_path / "flat").mkdir()
    for path in flats[:8]:
        shutil.copy(path, tmp_path / "flat")
    unit = write_unit(tmp_path, changes={"calibration.dark": ccd / "dark", "calibration.flat": "flat"})
    scene = np.array([frame.pixels for frame in read_frames(flats[8:], 12)])
    stack = Stack((StackPart(scene.sum(axis=0, dtype=np.float64), scene.max(axis=0), 8),), scene.shape[1:])
    corrected = correct(stack, load_calibration(unit), unit)
    print(f"{block_spread(scene.mean(axis=0)):.3%} to {block_spread(corrected.counts):.3%}")
    assert block_spread(scene.mean(axis=0)) > 0.003
    assert block_spread(corrected.counts) < 0.0005


@pytest.mark.parametrize("name", ["dark", "flat", "flat_dark"])
def test_a_wrong_sized_master_is_named_with_both_sizes(unit, tmp_path, name):
    plain_frames(tmp_path / name, 2000 if name == "flat" else 60, (30, 24))
    with pytest.raises(InputError) as refusal:
        load_calibration(unit)
    assert all(part in str(refusal.value) for part in (str(tmp_path / name), "24×30", "24×32"))


@pytest.mark.parametrize("name", ["dark", "flat", "flat_dark"])
def test_a_missing_or_empty_folder_is_named(unit, tmp_path, name):
    shutil.rmtree(tmp_path / name)
    with pytest.raises(InputError, match=rf"{name}: no such file or folder, named under \[calibration\] in"):
        load_calibration(unit)
    (tmp_path / name).mkdir()
    with pytest.raises(InputError, match=f"{name}: no frames found"):
        load_calibration(unit)


@pytest.mark.parametrize(
    ("name", "level", "cause"),
    [("dark", 3000, "is not dark"), ("flat", 62, "too dim"), ("flat", 5000, "saturated")],
)
def test_a_folder_of_the_wrong_frames_is_refused(unit, tmp_path, name, level, cause):
    plain_frames(tmp_path / name, level)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load_calibration(unit)


def test_process_refuses_masters_that_do_not_fit_its_frames(unit, tmp_path, beamsight):
    frames = save_frames(tmp_path / "frames", lambda: SimulatedLidar(TINY).dark_frame(FLAT_EXPOSURE), 2)
    run = beamsight("process", frames, "--unit", unit.path, "--output", tmp_path / "o.csv", "--frame-rate", 1)
    assert run.status == 2
    assert "dark: the dark is 24×32 pixels, but the frames are 48×260" in run.err
    assert not (tmp_path / "out.csv").exists()


def test_the_flat_loses_its_own_dark_not_the_measurements(unit, tmp_path):
    response = np.linspace(0.8, 1.2, 24) * np.ones((32, 1))
    plain_frames(tmp_path / "flat_dark", 500)
    plain_frames(tmp_path / "flat", 500 + 1500 * response)
    np.testing.assert_allclose(load_calibration(unit).flat, response, atol=0.005)


def test_an_unreadable_dark_is_skipped_and_reported(unit, tmp_path, caplog):
    (tmp_path / "dark" / "cut.png").write_bytes((tmp_path / "dark" / "0.png").read_bytes()[:90])
    assert load_calibration(unit).darks[0].counts.mean() == pytest.approx(59.5, abs=0.3)
    assert "cut.png" in caplog.text


def test_frames_are_sorted_by_their_metadata_or_their_folders_name(tmp_path):
    lidar = SimulatedLidar(TINY)
    settings = [(Exposure(5, 0), -10), (Exposure(5, 0), 20), (Exposure(80, 0), 20), (Exposure(80, 6), 20)]
    for exposure, celsius in settings:
        save_frames(tmp_path / "tagged", lambda: lidar.dark_frame(exposure, celsius), 2)  # noqa: B023
    found = find_series(tmp_path / "tagged", 12)
    assert [(series.exposure, series.temperature_c) for series in found] == settings
    for name in ("0,5ms_6dB_-10C", "200us"):
        plain_frames(tmp_path / "named" / name, 60)
    found = [(series.exposure, series.temperature_c) for series in find_series(tmp_path / "named", 12)]
    assert found == [(Exposure(0.2, None), None), (Exposure(0.5, 6), -10)]


def test_a_lifted_cap_and_a_cosmic_ray_stay_out_of_the_master():
    frames = np.random.default_rng(0).normal(60, 3, (10, 256, 256)).round().astype(np.uint16)
    frames[3] += 200
    frames[6, 9, 9] = 900
    combined = combine(list(frames))
    assert combined.rejected == (3,)
    assert np.abs(combined.mean - 60).max() < 7
