"""Repeated, clipped and mislabelled frames, through the public pipeline."""

from dataclasses import replace
from datetime import timedelta
from functools import cache
from itertools import cycle, islice

import numpy as np
import pytest

from beamsight import Pipeline, measure_windows
from beamsight.imaging.calibration import Calibration, MasterDark
from beamsight.imaging.frame import Exposure, as_stored
from beamsight.imaging.repeats import fingerprint
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.scene import DAY
from tests.shared.pipeline.rig import air

LIDAR, FOG = SimulatedLidar(TINY), air(800)
EXPOSURE = LIDAR.good_exposure(FOG)
CALIBRATION = LIDAR.calibration([EXPOSURE])
FRAMES = [LIDAR.frame(FOG, EXPOSURE) for _ in range(80)]


def measured(*windows, calibration=CALIBRATION, **tables):
    unit = LIDAR.unit.model_copy(
        update={name: getattr(LIDAR.unit, name).model_copy(update=keys) for name, keys in tables.items()}
    )
    dated = (
        replace(frame, time=START + timedelta(minutes=minute, seconds=index / 6))
        for minute, frames in enumerate(windows)
        for index, frame in enumerate(frames)
    )
    return [result.measurement for result in measure_windows(Pipeline(unit, calibration), dated)]


def ring(frames, count=70):
    return list(islice(cycle(frames), count))


@pytest.mark.parametrize("buffers", [1, 2, 4, 16, 64])
def test_a_ring_of_stale_buffers_counts_for_nothing(buffers):
    stalling, stalled = measured(
        FRAMES[:64] + ring(FRAMES[64 - buffers : 64], 8), ring(FRAMES[64 - buffers : 64])
    )
    assert (stalling.status, stalling.frames, stalling.flags[-1]) == ("suspect", 64, "repeated_frames")
    assert (stalled.status, stalled.mor_m, stalled.flags) == (
        "invalid",
        None,
        ("no_frames", "repeated_frames"),
    )


def test_files_that_were_copied_twice_count_once():
    (once,), (twice,) = measured(FRAMES[:12]), measured([frame for frame in FRAMES[:12] for _ in range(2)])
    assert once.status == "ok"
    assert twice == once.flagged("repeated_frames")


def test_the_same_window_may_be_measured_again():
    pipeline = Pipeline(LIDAR.unit, CALIBRATION)
    again = [next(measure_windows(pipeline, FRAMES[:12])).measurement for _ in range(2)]
    assert [(each.status, each.frames) for each in again] == [("ok", 12)] * 2


def test_frames_without_noise_count_once_unless_the_unit_file_says_otherwise():
    clean = [
        replace(FRAMES[0], pixels=LIDAR.expect(FOG, EXPOSURE, 20.0, True).mean.round().astype("u2"))
    ] * 12
    (once,), (all_,) = measured(clean), measured(clean, processing={"reject_repeats": False})
    assert (once.status, once.frames, all_.status, all_.frames) == ("suspect", 1, "ok", 12)
    assert "repeated_frames" in all_.flags
    assert all_.mor_m == pytest.approx(800, rel=0.05)


def test_repeats_that_are_counted_do_not_pass_for_clipping():
    pair = np.random.default_rng(0).normal(2000, 20, (2, *TINY.shape)).astype(np.uint16)
    pair[:, :, :8] = 100
    frames = [replace(FRAMES[0], pixels=pixels) for pixels in pair]
    (looped,) = measured(ring(frames, 24), calibration=Calibration(""), processing={"reject_repeats": False})
    assert "saturated" not in looped.flags


@pytest.mark.parametrize("level", [0, 4095])
def test_blank_frames_are_no_repeats(level):
    pixels = np.full(TINY.shape, level, np.uint16)
    pixels.flat[::997] = 4095 - level  # stuck pixels
    (blank,) = measured([replace(FRAMES[0], pixels=pixels)] * 12)
    assert (blank.frames, blank.status, blank.flags[0]) == (12, "invalid", "no_beam")


@pytest.mark.parametrize("far_end", ["top", "left"])
def test_a_short_beam_on_perfect_black_tells_frames_apart(far_end):
    images = np.zeros((2, 400, 300), np.uint8)
    images[:, 380:, 150] = np.random.default_rng(0).poisson(100, (2, 20))
    first, second = (fingerprint(as_stored(image, far_end), far_end) for image in images)
    assert None not in (first, second) and first != second


def test_a_counter_in_the_first_row_does_not_make_a_frame_new():
    stamped = FRAMES[0].pixels.copy()
    stamped[0] += 1
    assert fingerprint(stamped, "left") == fingerprint(FRAMES[0].pixels, "left")


def test_the_simulator_never_repeats_itself():
    sensor = SimulatedLidar(replace(TINY, pixels_along=32, pixels_across=16)).sensor
    expected = sensor.expect(1e5, EXPOSURE, 20.0)
    assert len({sensor.read(expected).tobytes() for _ in range(4000)}) == 4000


@cache
def exposed(bits, times):
    lidar, exposure = (
        SimulatedLidar(replace(TINY, bit_depth=bits)),
        Exposure(times * EXPOSURE.exposure_ms, 0.0),
    )
    return [lidar.frame(FOG, exposure) for _ in range(12)], lidar.calibration([exposure])


BY_COLUMN = np.random.default_rng(0).integers(100, 400, TINY.pixels_across)


@pytest.mark.parametrize(
    ("bits", "declared", "shift", "black"),
    [
        *((bits, 16, 0, 0) for bits in (8, 10, 12, 14)),
        (10, 12, 0, 0),
        (10, 16, 2, 0),
        (12, 12, 0, 200),
        (12, 16, 0, 64),
        (12, 16, 4, 200),
        (12, 12, 0, BY_COLUMN),
    ],
)
def test_clipping_is_seen_wherever_it_lies(bits, declared, shift, black):
    def stored(counts):
        # The black level is subtracted from a pedestal of the same height, which only lowers the ceiling.
        return np.minimum(counts, (1 << bits) - 1 - np.asarray(black)) * 2**shift

    def measure(times):
        frames, calibration = exposed(bits, times)
        dark = MasterDark(stored(calibration.darks[0].counts).astype(np.float32))
        frames = [replace(frame, pixels=stored(frame.pixels).astype(np.uint16)) for frame in frames]
        masters = Calibration("", (dark,), calibration.flat, calibration.bad_pixels)
        return measured(frames, calibration=masters, camera={"bit_depth": declared})[0]

    fitting, clipped = measure(1), measure(4)
    assert (fitting.status, "saturated" in fitting.flags) == ("ok", False)
    assert (clipped.status, "saturated" in clipped.flags) == ("suspect", True)


def alternating(scene, leak=0.0, rows=slice(None)):
    """`leak` of the beam is in these rows of every laser-off frame."""
    frames = [LIDAR.frame(scene, EXPOSURE, laser_on=index % 2 == 0) for index in range(32)]
    for frame in frames[1::2] if leak else ():
        frame.pixels[rows] = LIDAR.frame(replace(scene, power=leak), EXPOSURE).pixels[rows]
    return frames


@pytest.mark.parametrize("scene", [FOG, air(800, sky=DAY, sky_structure=0.5)])
def test_frames_in_step_are_ok(scene):
    assert measured(alternating(scene))[0].status == "ok"


@pytest.mark.parametrize(("leak", "rows"), [(0.05, slice(None)), (0.3, slice(None)), (0.1, slice(190, None))])
def test_a_beam_in_the_laser_off_frames_is_out_of_step(leak, rows):
    (measurement,) = measured(alternating(FOG, leak, rows))
    assert (measurement.status, "out_of_step" in measurement.flags) == ("suspect", True)


@pytest.mark.parametrize("slip", [0, 8, 16, 26, 30])
def test_labels_that_slip_by_a_frame_are_never_ok(slip):
    frames = alternating(FOG)
    slipped = frames[:slip] + [replace(frame, laser_on=not frame.laser_on) for frame in frames[slip:]]
    assert measured(slipped)[0].status != "ok"
