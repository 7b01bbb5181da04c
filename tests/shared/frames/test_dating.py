import json
import struct
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image, TiffImagePlugin

from beamsight.errors import InputError
from beamsight.formats.frames.reading import read_frames
from beamsight.formats.frames.recording import Recording
from tests.support.frames import noise_frames, write_tiff, write_video

NOON = datetime(2026, 1, 4, 12, tzinfo=UTC)
OSLO = ZoneInfo("Europe/Oslo")
(PIXELS,) = noise_frames()


def at(seconds):
    return NOON + timedelta(seconds=seconds)


def save(folder, names):
    for name in names:
        np.save(folder / f"{name}.npy", PIXELS)


def save_fits(path, time):
    fits.PrimaryHDU(PIXELS, fits.Header({"DATE-OBS": f"{time:%Y-%m-%dT%H:%M:%S}"})).writeto(path)


def save_pages(path, tags_by_page):
    with TiffImagePlugin.AppendingTiffWriter(path, new=True) as file:
        for tags in tags_by_page:
            Image.fromarray(PIXELS).save(file, "TIFF", tiffinfo=tags)
            file.newFrame()


def dated(folder, **options):
    recording = Recording(folder, 12, **options)
    found = [round((frame.time - NOON).total_seconds(), 3) for _, frame in recording]
    return found, " ".join(recording.notices)


def test_date_obs_outranks_a_local_name_and_gives_the_zone_of_the_others(tmp_path):
    for second in (0, 30):
        save_fits(tmp_path / f"2026-01-04_13-00-{second:02}.fits", at(second))
    assert [frame.time for frame in read_frames(tmp_path, 12)] == [at(0), at(30)]
    assert dated(tmp_path, zone=OSLO) == ([0, 30], "")
    save(tmp_path, ["2026-01-04_13-00-45"])
    times, said = dated(tmp_path)
    assert times == [0, 30, 45]
    assert "disagree" in said and "The metadata is used" in said and "UTC+1" in said


def test_the_zone_applies_only_to_times_that_state_none(tmp_path):
    save(tmp_path, ["20260104_130000", "20260104T120020Z", "20260104_130040_CET"])
    save_pages(tmp_path / "x.tif", [{306: "2026:01:04 13:01:00"}])
    assert dated(tmp_path, zone=OSLO) == ([0, 20, 40, 60], "")
    times, said = dated(tmp_path)
    assert times == [20, 40, 3600, 3660] and "--zone" in said


@pytest.mark.parametrize("name", ["20261025_023000", "20260329_023000"])
def test_an_hour_that_the_zone_repeats_or_skips_is_refused(tmp_path, name):
    save(tmp_path, [name])
    with pytest.raises(InputError, match=f"{name}.*offset"):
        dated(tmp_path, zone=OSLO)


SERIES = [
    "Basler_acA1300-200um__23253950__20260104_120000000_{:04}",
    "fc2_save_2026-01-04-120000-{:04}",
    "cam_2026-01-04_12-00-00_{}",
    "20260104_120000_{:03}",
    "20260104_120000_{:06}",
    "20260104T120000Z_{:05}",
    "1767528000_{:04}",
]


@pytest.mark.parametrize("pattern", SERIES)
def test_a_shared_start_needs_a_rate_and_the_counter_shows_missing_files(tmp_path, pattern):
    save(tmp_path, [pattern.format(number) for number in (0, 1, 2, 4)])
    with pytest.raises(InputError, match="--frame-rate"):
        dated(tmp_path)
    assert dated(tmp_path, frame_rate_hz=1 / 30)[0] == [0, 30, 60, 120]
    assert dated(tmp_path, frame_rate_hz=1, start=at(7))[0] == [7, 8, 9, 11]


@pytest.mark.parametrize("pattern", SERIES)
def test_each_frames_own_time_outranks_a_shared_start(tmp_path, pattern):
    for number in range(3):
        save_fits(tmp_path / f"{pattern.format(number)}.fits", at(40 * number))
    assert dated(tmp_path) == ([0, 40, 80], "")


def test_a_shared_time_in_the_metadata_yields_to_each_name(tmp_path):
    for minute in range(3):
        save_fits(tmp_path / f"20260104_130{minute}00.fits", NOON)
    assert dated(tmp_path)[0] == [0, 60, 120]


def test_a_counter_that_grows_to_three_digits_is_no_fraction(tmp_path):
    save(tmp_path, [f"20260104_120000_{number}" for number in range(97, 103)])
    assert dated(tmp_path, frame_rate_hz=1)[0] == list(range(6))


def test_each_of_several_series_counts_from_its_own_start(tmp_path):
    save(tmp_path, [f"20260104_12{minute}00_{number:04}" for minute in ("00", "10") for number in (1, 2, 3)])
    recording = Recording(tmp_path, 12, frame_rate_hz=0.5)
    assert set(recording.file_times()) == {None}  # or a worker would take a first frame for a whole window
    assert dated(tmp_path, frame_rate_hz=0.5)[0] == [0, 2, 4, 600, 602, 604]


def test_the_videos_of_a_series_follow_each_other(tmp_path):
    for part in range(2):
        write_video(tmp_path / f"fc2_save_2026-01-04-120000-000{part}.avi", noise_frames(2), rate_hz=2)
    assert dated(tmp_path)[0] == [0, 0.5, 1, 1.5]


def test_times_to_the_second_and_pairs_are_no_series(tmp_path):
    save(tmp_path, [f"20260104_12000{number // 3}_{number:04}" for number in range(6)])
    save(tmp_path, ["20260104_120100_on", "20260104_120100_off"])
    assert dated(tmp_path)[0] == [0, 0, 0, 1, 1, 1, 60, 60]


@pytest.mark.parametrize(
    ("first", "step"),
    [(1234567890123, 30 * 10**9), (1700000000000, 10**8), (999_999_999_000, 500), (2_900_000_000, 1000)],
)
def test_ticks_are_no_dates(tmp_path, first, step):
    save(tmp_path, [f"frame_{first + number * step}" for number in range(4)])
    with pytest.raises(InputError, match="--start and --frame-rate"):
        dated(tmp_path)
    assert dated(tmp_path, start=NOON, frame_rate_hz=0.1)[0] == [0, 10, 20, 30]


def test_ticks_that_pass_for_unix_time_are_reported_and_yield_to_the_user(tmp_path):
    save(tmp_path, [f"{1767528000000 + number * 200_000}" for number in range(3)])
    times, said = dated(tmp_path)
    assert times == [0, 200, 400] and "ticks" in said
    with pytest.raises(InputError, match="--start"):
        dated(tmp_path, frame_rate_hz=5)
    assert dated(tmp_path, start=at(60), frame_rate_hz=5)[0] == [60, 60.2, 60.4]


def test_a_stated_start_moves_dated_frames_and_keeps_their_gaps(tmp_path):
    save(tmp_path, [f"20000101T0000{second:02}Z" for second in (0, 2, 4, 50)])
    times, said = dated(tmp_path, start=NOON)
    assert times == [0, 2, 4, 50] and "2000-01-01" in said
    assert dated(tmp_path, start=NOON, frame_rate_hz=0.5)[0] == times
    assert dated(tmp_path, start=NOON, frame_rate_hz=1)[0] == [0, 1, 2, 3]
    assert "--frame-rate is not used" in dated(tmp_path, frame_rate_hz=1)[1]


def micro_manager(key, second, elapsed_s):
    decimals = f".{round(second % 1 * 1000):03}" if key == "ReceivedTime" else ""
    time = f"{at(second - 7 * 3600):%Y-%m-%d %H:%M:%S}{decimals} -0700"
    return json.dumps({key: time, "ElapsedTime-ms": 1000 * elapsed_s, "Exposure-ms": 2.5, "Frame": 0})


@pytest.mark.parametrize(
    ("key", "expected"), [("Time", [0, 0, 60, 60]), ("ReceivedTime", [0.1, 0.6, 60.7, 60.9])]
)
def test_micro_managers_stacks(tmp_path, key, expected):
    for name, seconds in (("a_MMStack_Pos0.ome.tif", (0.1, 0.6, 60.7)), ("a_MMStack_Pos0_1.ome.tif", [60.9])):
        save_pages(tmp_path / name, [{51123: micro_manager(key, second, second)} for second in seconds])
    assert dated(tmp_path) == (expected, "")
    assert {frame.exposure.exposure_ms for frame in read_frames(tmp_path, 12)} == {2.5}


def test_elapsed_time_counts_where_every_page_has_the_start(tmp_path):
    save_pages(tmp_path / "a.tif", [{51123: micro_manager("Time", 0, 30 * page)} for page in range(3)])
    assert dated(tmp_path)[0] == [0, 30, 60]


def test_micro_managers_single_images(tmp_path):
    for number in range(2):
        info = micro_manager("ReceivedTime", 30 * number, 30 * number).encode("utf-16-le")
        tags = TiffImagePlugin.ImageFileDirectory_v2()
        tags[270], tags[50838] = "ImageJ=1.51s\n", (12, len(info))
        tags[50839] = struct.pack("<3I", 0x494A494A, 0x696E666F, 1) + info
        tags.tagtype[50838], tags.tagtype[50839] = 4, 1
        save_pages(tmp_path / f"img_channel000_position000_time00000000{number}_z000.tif", [tags])
    assert dated(tmp_path)[0] == [0, 30]


@pytest.mark.parametrize(
    ("lines", "step_s"),
    [
        ("frames=3\nfinterval=30", 30),
        ("slices=3\nfinterval=250\ntunit=ms\nfps=7", 0.25),
        ("frames=3\nfinterval=0.5\ntunit=min", 30),
        ("frames=3\nfps=7", None),
        ("frames=3\nfinterval=2\ntunit=frame", None),
    ],
)
def test_imagejs_interval(tmp_path, lines, step_s):
    description = f"ImageJ=1.54f\nimages=3\n{lines}\nloop=false\n"
    save_pages(tmp_path / "20260104T120000Z.tif", [{270: description}, {}, {}])
    assert dated(tmp_path, frame_rate_hz=1)[0] == [0, 1, 2]
    if step_s:
        assert dated(tmp_path)[0] == [0, step_s, 2 * step_s]
    else:
        with pytest.raises(InputError, match="--frame-rate"):
            dated(tmp_path)


def test_imagejs_interval_in_a_stack_with_one_directory(tmp_path):
    write_tiff(path := tmp_path / "a.tif", [PIXELS], description="ImageJ=1.54f\nimages=3\nfinterval=20\n")
    path.write_bytes(path.read_bytes() + 2 * PIXELS.tobytes())
    assert dated(tmp_path, start=NOON)[0] == [0, 20, 40]


def test_a_stack_whose_pages_all_have_one_time_needs_a_rate(tmp_path):
    save_pages(tmp_path / "a.tif", [{306: "2026:01:04 12:00:00"}] * 3)
    with pytest.raises(InputError, match="--frame-rate"):
        dated(tmp_path)


def test_a_zone_of_one_digit_in_a_name(tmp_path):
    save(tmp_path, ["20260104_130000_UTC+1", "20260104_070020_GMT-5", "20260104_173040 (UTC+530)"])
    assert dated(tmp_path) == ([0, 20, 40], "")


@pytest.mark.parametrize("card", [{"DATE-BEG": "2026-01-04T12:00:00"}, {"MJD-OBS": 61044.5}])
def test_other_fits_times_outrank_a_local_name_too(tmp_path, card):
    header = fits.Header({"DATE-OBS": "2026-01-04"} | card)
    fits.PrimaryHDU(PIXELS, header).writeto(tmp_path / "20260104_130000.fits")
    assert dated(tmp_path)[0] == [0]
