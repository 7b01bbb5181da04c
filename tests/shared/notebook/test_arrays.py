from datetime import UTC, datetime

import matplotlib as mpl
import numpy as np
import pytest

import beamsight
from beamsight import InputError
from beamsight_host import quicklook


@pytest.fixture(scope="module")
def sim():
    return beamsight.simulate("uniform", 2000, duration_s=60, frame_rate_hz=0.2, size="tiny")


@pytest.fixture(scope="module")
def arguments(sim):
    names = ("frames", "unit", "times", "exposure_ms", "dark", "flat", "flat_dark")
    return {name: getattr(sim, name) for name in names}


@pytest.fixture(scope="module")
def result(arguments):
    (only,) = beamsight.process_frames(**arguments)
    return only


@pytest.fixture(scope="module")
def lines(sim):
    lit = sim.frames - sim.dark[sim.exposure_ms[0]].mean(axis=0)
    return (lit - np.median(lit, axis=2, keepdims=True))[:, :, 16:34].sum(axis=2)


def test_frames_give_the_truth(sim, result):
    found = result.measurement
    assert (found.status, found.flags, found.time) == ("ok", (), datetime(2026, 1, 4, 5, 1, tzinfo=UTC))
    assert found.mor_m == pytest.approx(sim.true_mor_m[0], rel=0.03)


def test_other_forms_of_the_same_arrays(sim, arguments, result):
    means = {"dark": sim.dark[sim.exposure_ms[0]].mean(axis=0), "flat": sim.flat.mean(axis=0)}
    counted = {"times": None, "start": "2026-01-04T06:00+01:00", "frame_rate_hz": 0.2, "exposure_ms": None}
    frames = np.asfortranarray(sim.frames.astype(np.float64) * 16)
    (other,) = beamsight.process_frames(**arguments | means | counted | {"frames": frames})
    assert (other.measurement.time, other.measurement.status) == (result.measurement.time, "ok")
    assert other.measurement.mor_m == pytest.approx(result.measurement.mor_m, rel=0.01)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"times": [datetime(2026, 1, 4)] * 12}, "times.*zone"),  # noqa: DTZ001
        ({"times": np.arange(12.0)}, "times.*datetime"),
        ({"times": ["2026-01-04T05:00Z"] * 12}, "rise"),
        ({"times": ["2026-01-04T05:00Z"]}, "12 values"),
        ({"times": None}, "frame_rate_hz"),
        ({"frames": np.full((12, 260, 48), 0.5)}, "raw counts"),
        ({"frames": np.zeros((12, 260, 48, 3))}, "4-D"),
        ({"exposure_ms": -1}, "exposure_ms"),
        ({"dark": np.zeros((5, 5))}, "5×5"),
        ({"dark": np.full((260, 48), 4000)}, "not dark"),
        ({"flat": np.zeros((260, 48))}, "too dim"),
        ({"averaging_s": 0}, "averaging_s"),
    ],
)
def test_wrong_arrays_say_why(arguments, change, cause):
    with pytest.raises(InputError, match=cause):
        beamsight.process_frames(**arguments | change)


def test_lines_give_the_truth_from_either_end(sim, lines):
    (top,) = beamsight.process_lines(lines, sim.unit, sim.times)
    assert (top.measurement.status, top.measurement.mor_m) == ("ok", pytest.approx(2000, rel=0.05))
    turned = {"far_end": "right", "target_pixel": 259 - sim.unit.geometry.target_pixel}
    unit = sim.unit.model_copy(update={"geometry": sim.unit.geometry.model_copy(update=turned)})
    (right,) = beamsight.process_lines(lines[:, ::-1], unit, sim.times)
    assert right.measurement.mor_m == pytest.approx(top.measurement.mor_m, rel=1e-4)


def test_lines_of_noise_or_clipped_ones_are_not_ok(sim, lines):
    noise = np.random.default_rng(0).normal(0, 30, lines.shape)
    assert beamsight.process_lines(noise, sim.unit, sim.times)[0].measurement.flags == ("no_beam",)
    (clipped,) = beamsight.process_lines(lines, sim.unit, sim.times, saturated=lines > 0)
    assert clipped.measurement.status != "ok"


def test_lines_in_rain_are_suspect():
    sim = beamsight.simulate("rain", 1500, duration_s=60, frame_rate_hz=0.2, size="tiny")
    lines = (sim.frames - sim.dark[sim.exposure_ms[0]].mean(axis=0)).sum(axis=2)
    found = beamsight.process_lines(lines, sim.unit, sim.times)[0].measurement
    assert found.status == "suspect" and "precipitation" in found.flags


def test_the_quicklook_shows_itself_and_leaves_the_style_alone(result):
    with mpl.rc_context({"font.size": 17}):
        figure = quicklook(beamsight.to_dataset(result), title="Bridge")
        assert mpl.rcParams["font.size"] == 17
    assert figure.get_suptitle() == "Bridge" and figure._repr_png_().startswith(b"\x89PNG")
    drawn = [line.get_ydata() for axes in figure.axes for line in axes.lines]
    assert any(np.array_equal(values, [result.measurement.mor_m]) for values in drawn)


def test_files_that_share_a_time_are_counted_or_warned_of(tmp_path, sim):
    for number in range(3):
        np.save(tmp_path / f"20260104_060000_{number:04}.npy", sim.frames[0])
    with pytest.warns(UserWarning, match="frame_rate_hz"):
        list(beamsight.read_frames(tmp_path, 12))
    frames = beamsight.read_frames(tmp_path, 12, frame_rate_hz=1 / 60, zone="Europe/Oslo")
    assert [f"{frame.time:%H:%M}" for frame in frames] == ["05:00", "05:01", "05:02"]


def test_lines_in_dense_fog_allow_for_their_unseen_halo():
    sim = beamsight.simulate("fog", 50, duration_s=60, frame_rate_hz=0.2, size="tiny", seed=1)
    lit = sim.frames - sim.dark[sim.exposure_ms[0]].mean(axis=0)
    lines = (lit - np.median(lit, axis=2, keepdims=True))[:, :, 19:31].sum(axis=2)
    found = beamsight.process_lines(lines, sim.unit, sim.times)[0].measurement
    assert abs(found.mor_m - sim.true_mor_m[0]) < 1.5 * found.mor_uncertainty_m < 0.15 * found.mor_m


def test_what_lies_under_a_mask_is_not_taken_for_counts(sim, lines, arguments):
    with pytest.raises(InputError, match=r"lines: .*masked"):
        beamsight.process_lines(np.ma.masked_greater(lines, lines.mean()), sim.unit, sim.times)
    with pytest.raises(InputError, match=r"frames: .*masked"):
        beamsight.process_frames(**arguments | {"frames": np.ma.masked_greater(sim.frames, 500)})
