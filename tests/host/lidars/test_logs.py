from binascii import crc_hqx
from datetime import timedelta

import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight_host.lidars.reading import read_profiles
from beamsight_host.lidars.source import Notes, Selection
from tests.support.lidars import NOON, cl31_message, fog_backscatter

FOG = fog_backscatter(np.arange(5, 400, 10.0), 12)
BODY = cl31_message(FOG).partition(b"\r\n")[2]
TIMES = [NOON + timedelta(days=13, seconds=30 * step) for step in range(3)]


def log(stamp="-%Y-%m-%d %H:%M:%S\r\n", times=TIMES):
    return b"".join(t.strftime(stamp.replace("%s", f"{t.timestamp():.0f}")).encode() + BODY for t in times)


def read(tmp_path, content, name="log.dat", **choices):
    (path := tmp_path / name).write_bytes(content)
    profiles = list(read_profiles(path, Selection(**choices), notes := Notes()))
    for raw in profiles:
        assert raw.signal == pytest.approx(FOG, abs=1e-8)
    return [raw.time for raw in profiles], notes.skipped.total()


@pytest.mark.parametrize(
    "stamp",
    [
        "New record %d.%m.%Y %H:%M:%S\r\n",
        "CL31 on COM3: %Y-%m-%d %H:%M:%S\n",
        "Record 12 %d.%m.%Y %H:%M:%S received\n",
        "%Y-%m-%d %H:%M:%S,000 INFO\n",
        "%H:%M:%S %d.%m.%Y\n",
        "START TEST %Y-%m-%d %H:%M:%S\n",
        "CET %Y-%m-%d 13:%M:%S\n",
        "%Y-%m-%d 13:%M:%S [CET]\n",
        "%Y-%m-%d 07:%M:%S (UTC-5)\n",
        "Time (UTC+1): %d.%m.%Y 13:%M:%S\n",
        "%Y-%m-%d 13:%M:%S +0100 received\n",
        "%s\n",
        "%s.000\r\n\r\n",
        "%s000 ",
        "%Y%m%d%H%M%S\n",
        "%Y%m%d_%H%M%S\n",
        "%d/%m/%Y %H:%M:%S,",
        "%m/%d/%Y %I:%M:%S %p\t",
        "%%%%%% %Y/%m/%d %H:%M:%S %%%%%%\r\n",
        "[%a %b %d %H:%M:%S %Y] ",
        "%d-%b-%Y %H:%M:%S UTC\n",
        "%Y-%m-%dT13:%M:%S.000+01:00;",
        '"%Y-%m-%d %H:%M:%S",17,"',
        "\x01\n-%Y-%m-%d %H:%M:%S\n ",
    ],
)
def test_stamps_as_loggers_write_them(tmp_path, stamp):
    assert read(tmp_path, log(stamp)) == (TIMES, 0)


@pytest.mark.parametrize(
    "controls",
    [
        "\ufffd \ufffd \ufffd \ufffd",
        "^A ^B ^C ^D",
        "<SOH> <STX> <ETX> <EOT>",
        "␁ ␂ ␃ ␄",
        "☺ ☻ ♥ ♦",
        "? ? ? ?",
        "   ",
        r"\x01 \x02 \x03 \x04",
    ],
)
@pytest.mark.parametrize("line_end", [b"\r\r\n", b"\n", b"\r", b"^M\n", b" \r\n"])
def test_retyped_control_characters(tmp_path, controls, line_end):
    content = log().replace(b"\r\n", line_end)
    for code, spelled in enumerate(controls.split(" "), 1):
        content = content.replace(bytes([code]), spelled.encode())
    assert read(tmp_path, content) == (TIMES, 0)
    assert read(tmp_path, content.replace(b"+24", b"+25", 1)) == (TIMES[1:], 1)


@pytest.mark.parametrize("stamp", ["%s\n", "%d.%m.%Y %H:%M:%S,", "%Y-%m-%dT%H:%M:%S.000000,"])
def test_a_stamp_that_runs_on_after_the_checksum(tmp_path, stamp):
    assert read(tmp_path, log(stamp).replace(b"\x04\r\n\r\n", b"")) == (TIMES, 0)


def test_a_log_saved_as_utf_16(tmp_path):
    assert read(tmp_path, log().decode().encode("utf-16")) == (TIMES, 0)


@pytest.mark.parametrize(
    "name", ["20260117120000.log", "cl31_2026-01-17_12-00.dat", "06447_A202601171200.dat"]
)
def test_the_time_only_in_the_name(tmp_path, name):
    assert read(tmp_path, BODY, name) == (TIMES[:1], 0)
    assert read(tmp_path, 3 * BODY, name, interval_s=30) == (TIMES, 0)
    with pytest.raises(InputError, match="--interval-s"):
        read(tmp_path, 3 * BODY, name)


def test_a_message_without_its_stamp_takes_neither_the_names_time_nor_the_headings(tmp_path):
    heading = b"-Ceilometer Logfile\r\n-File created: 17/01/2026 11:00:00\r\n"
    assert read(tmp_path, heading + BODY + log() + BODY, "20260117110000.dat") == (TIMES, 2)


@pytest.mark.parametrize("name", ["site.260117.dat", "cl31_20260117.txt"])
def test_a_clock_takes_its_date_from_the_name_and_passes_midnight(tmp_path, name):
    times = [TIMES[0] + timedelta(hours=hours) for hours in (-11, 11.5, 12.5)]
    assert read(tmp_path, log("= %H:%M:%S\r\n", times), name) == (times, 0)


def test_a_date_that_reads_either_way_needs_another_or_the_name(tmp_path):
    stamp = "%d/%m/%Y %H:%M:%S\n"
    with pytest.raises(InputError, match="04 January 2026 or 01 April 2026"):
        read(tmp_path, log(stamp, [NOON]))
    assert read(tmp_path, log(stamp, [NOON]), "20260104.dat") == ([NOON], 0)
    assert read(tmp_path, log(stamp, [NOON, *TIMES])) == ([NOON, *TIMES], 0)


def test_a_cs135_message_with_mixing_layer_heights(tmp_path):
    lines = [
        "CS0008006\x02",
        "10 099 00120 ///// ///// ///// 000000000000",
        "  8 0012  0 ////  0 ////  0 ////  0 ////",
        f"00100 10 {FOG.size:04d} 100 +39 01 0028 0020 30 000",
        "01076 00003 ///// 00000 ///// 00000",
        "".join(f"{round(value * 1e8) & 0xFFFFF:05x}" for value in FOG),
        "\x03",
    ]
    lines[2] = lines[2].rjust(40)
    body = "\r\n".join(lines).encode()
    message = b"New record 17.01.2026 12:00:00\r\n\x01%s%04x\x04\r\n" % (body, crc_hqx(body, 0xFFFF) ^ 0xFFFF)
    assert read(tmp_path, message + message.replace(b"01076", b"01077")) == (TIMES[:1], 1)


def test_times_of_day_are_in_the_zone_of_the_name(tmp_path):
    name = f"cl31_{TIMES[0]:%Y%m%d}T130000+0100.dat"
    assert read(tmp_path, log("13:%M:%S\n"), name) == (TIMES, 0)


@pytest.mark.parametrize("stamp", ["%Y-%m-%d %H:%M:%S CST ok\n", "EST %Y-%m-%d %H:%M:%S\n"])
def test_an_unclear_zone_is_not_passed_over_as_a_word(tmp_path, stamp):
    with pytest.raises(InputError, match="zone"):
        read(tmp_path, log(stamp))
