"""The controller's state machine under a real MicroPython."""

import json
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from beamsight.unit.box import CaptureSection
from beamsight_edge.cameras.trigger import max_triggered_exposure_ms, trigger_period_ms
from beamsight_edge.controller import protocol
from beamsight_edge.controller.protocol import TICKS_PERIOD, Bootsel, Request
from beamsight_host.flashing.firmware import lay_out_firmware


@contextmanager
def firmware(micropython, folder, mutation=None):
    lay_out_firmware(folder)
    if mutation:
        path, old, new = folder / mutation[0], *mutation[1:]
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
    shutil.copy(Path(__file__).with_name("on_micropython.py"), folder)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([micropython, "on_micropython.py"], cwd=folder, **pipes) as process:

        def run(passes, latched=False):
            print(json.dumps([latched, passes]), file=process.stdin, flush=True)
            names = ("laser", "shutter", "trigger", "bootsel", "answer")
            results = json.loads(process.stdout.readline())
            return [SimpleNamespace(**dict(zip(names, each, strict=True))) for each in results]

        yield run


@pytest.fixture(scope="module")
def run(tool, tmp_path_factory):
    with firmware(tool("micropython"), tmp_path_factory.mktemp("firmware")) as run:
        yield run


def one_pass(now, received=b"", key=True, closed=True, button=False, celsius=25):
    return [list(received), now % TICKS_PERIOD, key, closed, button, celsius]


def beat(ticket, laser=1, period_ms=0, dark_every=0, limit_c=60):
    return Request(1, ticket % TICKS_PERIOD, laser, period_ms, dark_every, limit_c).encode()


def asking(now, **inputs):
    return one_pass(now, beat(now), **inputs)


def lasers(results):
    return [int(result.laser) for result in results]


def status_of(result):
    decoder = protocol.Decoder()
    return [decoder.push(byte) for byte in result.answer.encode()][-1]


def mostly(usual, other):
    return st.integers(0, 7).flatmap(lambda draw: other if draw == 7 else st.just(usual))


EVENT = st.fixed_dictionaries(
    {
        "wait_ms": mostly(60, st.sampled_from([0, 10, 400, 949, 1000, 11_000, TICKS_PERIOD])),
        "sent": st.sampled_from(["on"] * 6 + ["nothing"] * 3 + ["off", "flipped", "half", "junk", "bootsel"]),
        "age_ms": mostly(20, st.sampled_from([-5, 900, 1000, 5000])),
        "junk": st.binary(min_size=1, max_size=12),
        "place": st.integers(0, 500),
        "key": mostly(True, st.just(False)),
        "closed": mostly(True, st.booleans()),
        "button": mostly(False, st.just(True)),
        "celsius": mostly(25, st.integers(-60, 120)),
        "limit_c": mostly(60, st.integers(0, 200)),
    }
)


def passes_and_permits(start_ms, latched, events):
    """The safety conditions, kept apart from the firmware and on a clock that never wraps."""
    now, expires, limit_c, held_since, was_down = start_ms, -1, 60, None, True
    for event in (SimpleNamespace(**fields) for fields in events):
        # The loop runs all through a long wait; four passes stand for it.
        waits = [event.wait_ms] if event.wait_ms < TICKS_PERIOD else [TICKS_PERIOD // 4] * 4
        for index, wait_ms in enumerate(waits, 1):
            now, received = now + wait_ms, b""
            line = beat(now - event.age_ms, int(event.sent != "off"), limit_c=event.limit_c)
            sent = event.sent if index == len(waits) else "nothing"
            if sent in ("on", "off"):
                received, limit_c = line, min(event.limit_c, 60)
                expires = now - event.age_ms + 1000 if sent == "on" and event.age_ms >= 0 else -1
            elif sent == "half":
                received = line[: 1 + event.place % (len(line) - 3)]
            elif sent != "nothing":
                flipped = bytearray(line)
                flipped[event.place % (len(line) - 10)] ^= 1 << event.place % 8
                junk = b"\x03" + event.junk
                received = {"flipped": flipped, "junk": junk, "bootsel": Bootsel(1).encode()}[sent]
                expires = -1
            if event.button and not was_down:
                held_since = now
            if not event.closed:
                latched, held_since = True, None
            if not event.button and held_since is not None:
                latched, held_since = latched and not 50 <= now - held_since <= 10_000, None
            was_down = event.button
            permitted = event.key and not latched and now < expires and -45 <= event.celsius < limit_c
            yield one_pass(now, received, event.key, event.closed, event.button, event.celsius), permitted


def check_safety(run, examples, **options):
    lit = []

    @settings(max_examples=examples, **options)
    @given(
        st.sampled_from([0, TICKS_PERIOD - 100, TICKS_PERIOD - 1000]),
        mostly(False, st.just(True)),
        st.lists(EVENT, min_size=10, max_size=25),
    )
    def check(start_ms, latched, events):
        passes, permits = zip(*passes_and_permits(start_ms, latched, events), strict=True)
        for result, permitted in zip(run(passes, latched), permits, strict=True):
            assert permitted or not (result.laser or result.shutter)
            lit.append(result.laser)

    check()
    return sum(lit) / len(lit)


def test_no_events_or_bytes_leave_the_laser_on_while_a_condition_fails(run):
    assert check_safety(run, 120) > 0.15, "the laser must have been on for the test to mean anything"


@pytest.mark.slow
@pytest.mark.parametrize(
    "mutation",
    [
        ("protocol.py", "(now - then) & (TICKS_PERIOD - 1)", "now - then"),
        ("rules.py", "self.latched = True", "pass"),
        ("rules.py", "LEASE_MS = 950", "LEASE_MS = 1100"),
        ("rules.py", "min(request.limit_c, MAX_LIMIT_C)", "200"),
        ("controller.py", "self.rules.revoke()", "pass"),
    ],
    ids=lambda mutation: mutation[1],
)
def test_the_property_catches_a_broken_rule(tool, tmp_path, mutation):
    with firmware(tool("micropython"), tmp_path, mutation) as run, pytest.raises(AssertionError):
        check_safety(run, 1000, phases=[Phase.generate], report_multiple_bugs=False)


@pytest.mark.parametrize("start", [0, TICKS_PERIOD - 500])
def test_the_lease_runs_out_and_stays_out_when_the_ticks_come_round(run, start):
    later = [one_pass(start + ms) for ms in (940, 950, TICKS_PERIOD // 2, TICKS_PERIOD + 10)]
    assert lasers(run([one_pass(start), asking(start), *later])) == [0, 1, 1, 0, 0, 0]


def test_a_line_that_was_held_up_grants_nothing(run):
    assert lasers(run([one_pass(5000, beat(4000)), one_pass(5010, beat(4900))])) == [0, 1]


@pytest.mark.parametrize(("held_ms", "cleared"), [(20, 0), (50, 1), (9000, 1), (10_500, 0)])
def test_only_a_deliberate_press_clears_the_latch(run, held_ms, cleared):
    passes = [asking(0), asking(10, button=True), asking(10 + held_ms)]
    assert lasers(run(passes, latched=True)) == [0, 0, cleared]


def test_a_button_held_from_boot_or_through_a_trip_clears_nothing(run):
    assert lasers(run([asking(0, button=True), asking(100, button=True), asking(200)], True)) == [0, 0, 0]
    passes = [asking(0), asking(10, button=True), asking(90, button=True, closed=False), asking(200)]
    assert lasers(run(passes)) == [1, 1, 0, 0]


def test_a_hot_laser_must_cool_by_five_degrees(run):
    passes = [asking(10 * n, celsius=celsius) for n, celsius in enumerate([59, 60, 56, 55])]
    assert lasers(run(passes)) == [1, 0, 0, 1]


def test_the_box_cannot_raise_the_temperature_limit(run):
    passes = [
        one_pass(10 * n, beat(10 * n, limit_c=99), celsius=celsius) for n, celsius in enumerate([59, 60])
    ]
    assert lasers(run(passes)) == [1, 0]


def test_only_an_end_that_was_not_asked_for_is_a_dropout(run):
    off = beat(0, laser=0)
    passes = [asking(0), one_pass(10, off), asking(20), one_pass(30, b"\x03"), asking(40)]
    results = run([*passes, one_pass(50, off, key=False)])
    assert [status_of(result).dropouts for result in results if result.answer] == [0, 0, 0, 1, 2]


def test_flashing_mode_takes_the_key_off(run):
    results = run([one_pass(0, Bootsel(1).encode()), one_pass(10, Bootsel(2).encode(), key=False)])
    assert [result.bootsel for result in results] == [False, True]


def test_frames_alternate_across_the_tick_wrap_with_the_shutter_open(run):
    times = range(TICKS_PERIOD - 300, TICKS_PERIOD + 300, 10)
    results = run([one_pass(now, beat(now, period_ms=100, dark_every=2)) for now in times])
    pulses = [(now - times[0], each.laser) for now, each in zip(times, results, strict=True) if each.trigger]
    assert pulses == [(10 + 100 * n, bool(n % 2)) for n in range(6)]
    assert all(result.shutter for result in results)


@pytest.mark.parametrize("rate_hz", [6, 7, 9.5, 13, 20, 50])
def test_the_laser_stays_as_it_is_through_the_longest_exposure(run, rate_hz):
    """Each pass of the loop sleeps for 10 ms, and works for up to 5."""
    capture = CaptureSection(frame_rate_hz=rate_hz, external_trigger=True)
    times = np.cumsum(np.random.default_rng(0).integers(10, 16, 400)).tolist()
    results = run(
        [one_pass(now, beat(now, period_ms=trigger_period_ms(capture), dark_every=2)) for now in times]
    )
    pulses = [now for now, each in zip(times, results, strict=True) if each.trigger]
    switches = np.array(times[1:])[np.diff(lasers(results)) != 0]
    steady_ms = min(switches[switches > pulse][0] - pulse for pulse in pulses[:-1])
    assert steady_ms - 15 < max_triggered_exposure_ms(capture) <= steady_ms


@pytest.mark.parametrize(
    ("content", "tripped"),
    [
        (b"beamsight latch 1 clear\n", False),
        (None, True),
        (b"", True),
        (b"beamsight latch 1 cle", True),
        (b"beamsight latch 1 clear\n\xff", True),
        ("a folder", True),
    ],
)
def test_an_unreadable_latch_counts_as_tripped(tool, tmp_path, content, tripped):
    lay_out_firmware(tmp_path)
    if content == "a folder":
        (tmp_path / "latch").mkdir()
    elif content is not None:
        (tmp_path / "latch").write_bytes(content)
    script = "exec(open('latch.py').read()); print(is_tripped())"
    assert (
        subprocess.check_output([tool("micropython"), "-c", script], cwd=tmp_path).decode() == f"{tripped}\n"
    )
