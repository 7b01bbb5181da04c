import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.errors import InputError
from beamsight.formats import strips
from beamsight.formats.frames.page import UnreadableFrameError
from beamsight.formats.strips import read_strip, strip_bytes, write_strip
from beamsight.imaging.frame import Exposure
from beamsight.imaging.stack import Stack
from beamsight.pipeline import Pipeline
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.scene import TWILIGHT, Scene

SAMPLE = Path(__file__).parents[2] / "samples/v1/strips/window.strip.npz"
UNIT = SimulatedLidar(TINY).unit


def repacked(path, change):
    arrays = dict(np.load(SAMPLE))
    header = json.loads(arrays["header"].tobytes())
    change(header, arrays)
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    return path


@pytest.mark.parametrize("far_end", ["top", "right"])
def test_a_strip_gives_the_same_measurement_as_its_frames(tmp_path, far_end):
    lidar, scene = SimulatedLidar(replace(TINY, far_end=far_end)), Scene(Air.with_mor(800), TWILIGHT)
    exposure = lidar.good_exposure(scene)
    calibration = lidar.calibration([exposure])
    stacker = Pipeline(lidar.unit, calibration).new_stacker()
    for index in range(24):
        stacker.add(lidar.frame(scene, exposure, laser_on=index % 2 == 0))
    write_strip(tmp_path / "1.strip.npz", stack := stacker.finish(), START, lidar.unit)
    strip = read_strip(tmp_path / "1.strip.npz", lidar.unit)
    again = Pipeline(lidar.unit, calibration).measure(strip.stack, strip.end_time).measurement
    assert again == Pipeline(lidar.unit, calibration).measure(stack, START).measurement
    assert again.mor_m == pytest.approx(800, rel=0.1)


def test_a_window_with_no_frames_is_stored_too(tmp_path):
    write_strip(tmp_path / "1.strip.npz", Stack(), START, UNIT)
    assert read_strip(tmp_path / "1.strip.npz", UNIT).stack.frames == 0


def test_sums_past_32_bits_are_kept_exactly():
    stack = read_strip(SAMPLE, UNIT).stack
    part = replace(stack.parts[0], total=stack.parts[0].total + 2.0**33)
    stored = np.load(io.BytesIO(strip_bytes(replace(stack, parts=(part,)), START, UNIT)))
    np.testing.assert_array_equal(stored["total_0"], part.total)


def test_a_version_1_strip_still_opens():
    strip = read_strip(SAMPLE, UNIT)
    (part,) = strip.stack.parts
    assert (strip.end_time, strip.unit_id, strip.stack.first_column) == (START, "simulated", 2)
    assert (part.frames, part.exposure, part.temperature_c) == (10, Exposure(8, 0), 20)
    np.testing.assert_array_equal(part.total, 10 * np.arange(12).reshape(4, 3))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda header, _: header.update(format_version=2, parts=None), "format version 2"),
        (lambda header, _: header.update(far_end="bottom"), "far_end = 'bottom'"),
        (lambda header, _: header.update(bit_depth=14), "bit_depth = 14"),
        (lambda header, _: header.update(first_column=7), "damaged"),
        (lambda header, _: header["parts"][0].update(exposure_ms=-1), "damaged"),
        (lambda header, _: header["parts"][0].update(gain_db=1e9), "damaged"),
        (lambda _, arrays: arrays.pop("peak_0"), "damaged"),
        (lambda _, arrays: arrays.update(peak_0=np.full((4, 3), "a")), "damaged"),
        (lambda _, arrays: arrays.update(total_0=np.full((4, 3), np.nan)), "damaged"),
        (lambda _, arrays: arrays.update(total_0=np.full((4, 3), None)), "damaged"),
    ],
)
def test_a_strip_that_does_not_fit_says_why(tmp_path, change, cause):
    with pytest.raises(InputError, match=f"odd.npz: .*{cause}"):
        read_strip(repacked(tmp_path / "odd.npz", change), UNIT)


def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(strips, "STRIP_LIMIT_BYTES", 100_000)
    np.savez_compressed(tmp_path / "packed.npz", header=np.zeros(1_000_000, np.uint8))
    with pytest.raises(UnreadableFrameError, match="unpacks past the limit"):
        read_strip(tmp_path / "packed.npz", UNIT)


@given(place=st.integers(0, 2000), patch=st.binary(max_size=4), length=st.integers(0, 2000))
def test_a_damaged_strip_is_never_read_wrong(tmp_path_factory, place, patch, length):
    content, path = bytearray(SAMPLE.read_bytes()), tmp_path_factory.getbasetemp() / "damaged.strip.npz"
    content[place % len(content) : place % len(content) + len(patch)] = patch
    path.write_bytes(content[: 2000 - length])
    try:
        stack = read_strip(path, UNIT).stack
    except UnreadableFrameError as error:
        assert path.name in str(error)
    else:
        np.testing.assert_array_equal(stack.parts[0].total, read_strip(SAMPLE, UNIT).stack.parts[0].total)
