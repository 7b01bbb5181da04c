from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.formats.frames.png import write_png
from beamsight.formats.frames.recording import Recording
from beamsight.formats.times.file_names import find_time
from beamsight.formats.times.parsing import parse_start
from beamsight.imaging.frame import Frame
from beamsight.windows import window_end
from tests.support.frames import noise_frames, write_tiff, write_video

NOON = datetime(2026, 1, 4, 12, tzinfo=UTC)


def save(folder, names):
    """Each frame holds its place in `names`."""
    for place, name in enumerate(names):
        (folder / name).parent.mkdir(exist_ok=True)
        np.save(folder / name, np.full((8, 8), place, np.uint16))


def seconds(recording):
    return [round((frame.time - NOON).total_seconds(), 3) for _, frame in recording]


@pytest.mark.parametrize(
    ("name", "after_noon_s"),
    [
        ("20260104T120005.250Z", 5.25),
        ("20260104T120005Z", 5),
        ("20260104t120005,25z", 5.25),
        ("20260104_120005", 5),
        ("20260104120005", 5),
        ("20260104120005250", 5.25),
        ("20260104-120005-250", 5.25),
        ("cam2_20260104_120005_250000", 5.25),
        ("Basler_acA1300__21734561__20260104_120005250_0007", 5.25),
        ("2026-01-04T12:00:05.25+00:00", 5.25),
        ("2026-01-04T13-00-05+0100", 5),
        ("2026-01-04T17-30-05+05-30", 5),
        ("2026-01-04T07:00:05-05:00", 5),
        ("2026-01-04 12.00.05", 5),
        ("2026_01_04_12h00m05s", 5),
        ("2026-01-04 at 1.00.05 PM", 3605),
        ("2026-01-04 12.00.05 AM", 5 - 12 * 3600),
        ("2026:01:04 12:00:05", 5),
        ("04.01.2026 12-00-05", 5),
        ("1767528005", 5),
        ("frame_1767528005.25", 5.25),
        ("1767528005250", 5.25),
        ("1767528005250000000", 5.25),
    ],
)
def test_time_spellings(name, after_noon_s):
    assert find_time(name) == NOON + timedelta(seconds=after_noon_s)


@pytest.mark.parametrize(
    "name",
    ["frame_000123", "20260104", "20260104_0001", "2026010412", "20261304T120005", "01-04-2026 12-00-05"],
)
def test_names_with_no_sure_time(name):
    assert find_time(name) is None


@pytest.mark.parametrize(
    "text", ["2026-01-04T12:00:00Z", "2026-01-04 12:00", " 2026-01-04T13:00+01:00", "20260104_120000"]
)
def test_a_stated_start(text):
    assert parse_start(text) == NOON


@pytest.mark.parametrize("text", ["noon", "01/04/2026 12:00", "9999-12-31T23:59:59-12:00", "0001-01-01"])
def test_an_unclear_start_is_refused(text):
    with pytest.raises(InputError, match="--start"):
        parse_start(text)


@pytest.mark.parametrize(("offset_s", "end_s"), [(0, 60), (59.999999, 60), (60, 120), (-0.001, 0)])
def test_a_window_holds_its_start_and_not_its_end(offset_s, end_s):
    assert window_end(NOON + timedelta(seconds=offset_s), 60) == NOON + timedelta(seconds=end_s)


@pytest.mark.parametrize("threads", [1, 3])
def test_frames_come_in_order_of_time_whatever_their_names(tmp_path, threads):
    save(tmp_path, [f"{'zyx'[second % 3]}_20260104T1200{second:02}Z.npy" for second in range(40)])
    assert [frame.pixels[0, 0] for _, frame in Recording(tmp_path, 12, threads=threads)] == list(range(40))


def test_globs_dated_folders_and_repeats(tmp_path):
    save(tmp_path, ["2026-01-04/23-59-59.npy", "2026-01-05/00-00-01.npy", "2026-01-05/._00-00-01.npy"])
    recording = Recording([tmp_path / "2026-*", tmp_path / "2026-01-04", f"{tmp_path}/**/2*.npy"], 12)
    assert seconds(recording) == [43_199, 43_201]


def test_a_counter_after_a_minus_is_not_a_zone(tmp_path):
    save(tmp_path, [f"20260104T12000{second}-{99 + second:04}.npy" for second in range(3)])
    assert seconds(Recording(tmp_path, 12)) == [0, 1, 2]


def test_a_name_with_a_zone_outranks_metadata_and_the_difference_is_reported(tmp_path):
    (pixels,) = noise_frames()
    write_png(tmp_path / "20260104T120009Z.png", Frame(pixels, NOON))
    write_png(tmp_path / "other.png", Frame(pixels, NOON + timedelta(seconds=3)))
    recording = Recording(tmp_path, 12)
    assert seconds(recording) == [3, 9]
    assert "12:00:09Z but holds 2026-01-04T12:00:00Z. The name is used" in recording.notices[0]


def test_counted_frames_keep_their_times_past_a_damaged_one(tmp_path):
    save(tmp_path, [f"frame{number}.npy" for number in range(1, 13)])
    (tmp_path / "frame2.npy").write_bytes(b"")
    recording = Recording(tmp_path, 12, start=NOON, frame_rate_hz=2)
    found = [(frame.pixels[0, 0], (frame.time - NOON).total_seconds()) for _, frame in recording]
    assert found == [(place, place / 2) for place in range(12) if place != 1]
    assert recording.skipped.count == 1


@pytest.mark.parametrize(("options", "missing"), [({}, "--start"), ({"start": NOON}, "--frame-rate")])
def test_frames_with_no_time_say_what_to_give(tmp_path, options, missing):
    save(tmp_path, ["a1.npy", "a2.npy"])
    with pytest.raises(InputError, match=f"a1.npy.*{missing}"):
        list(Recording(tmp_path, 12, **options))


def test_a_sessions_start_with_a_counter_needs_a_frame_rate(tmp_path):
    save(tmp_path, [f"20260104_120000_{number:04}.npy" for number in range(130)])
    with pytest.raises(InputError, match="--frame-rate"):
        list(Recording(tmp_path, 12))
    assert seconds(Recording(tmp_path, 12, frame_rate_hz=1)) == list(range(130))


def test_video_keeps_its_own_clock_unless_a_rate_is_given(tmp_path):
    write_video(tmp_path / "20260104T120010Z.mkv", noise_frames(4), rate_hz=2)
    assert seconds(Recording(tmp_path, 12)) == [10, 10.5, 11, 11.5]
    assert seconds(Recording(tmp_path, 12, frame_rate_hz=1)) == [10, 11, 12, 13]


def test_undated_videos_follow_each_other(tmp_path):
    for name in ("part1.mkv", "part2.mkv"):
        write_video(tmp_path / name, noise_frames(2), rate_hz=2)
    assert seconds(Recording(tmp_path, 12, start=NOON)) == [0, 0.5, 1, 1.5]


def test_files_that_overlap_in_time_are_refused(tmp_path):
    for name in ("20260104T120000Z.tif", "20260104T120002Z.tif"):
        write_tiff(tmp_path / name, noise_frames(5))
    with pytest.raises(InputError, match=r"120002Z\.tif.*120000Z\.tif already reached.*--frame-rate"):
        list(Recording(tmp_path, 12, frame_rate_hz=1))


@pytest.mark.parametrize("wild", [1, 3])
def test_one_frame_of_impossible_values_is_damage_and_three_are_a_wrong_bit_depth(tmp_path, wild):
    for second in range(6):
        np.save(
            tmp_path / f"20260104T12000{second}Z.npy", noise_frames(bits=16 if 0 < second <= wild else 12)[0]
        )
    recording = Recording(tmp_path, 12)
    if wild == 1:
        assert (seconds(recording), recording.skipped.count) == ([0, 2, 3, 4, 5], 1)
    else:
        with pytest.raises(InputError, match="bit_depth of 12"):
            list(recording)


def test_frames_are_read_only_a_little_ahead_of_their_use(tmp_path):
    save(tmp_path, [f"{1767528000 + second}.npy" for second in range(200)])
    recording = Recording(tmp_path, 12, threads=2)
    next(iter(recording))
    assert 0 < recording.fraction_read < 0.1
