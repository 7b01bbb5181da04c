import itertools
import shutil
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.health import Health
from beamsight_edge.management import releases as releases_module
from beamsight_edge.management import start, trial
from beamsight_edge.management.releases import FACTORY, Releases
from beamsight_edge.management.start import PROVEN_STARTS, TRIAL_STARTS, choose_release
from beamsight_edge.management.trial import Trial
from tests.support.box import START, record
from tests.support.releases import killed_at

NEEDED = 3


@pytest.fixture
def releases(tmp_path, monkeypatch):
    """Release 9.1 is on trial, with 9.0 to fall back on."""
    monkeypatch.setattr(trial.signal, "alarm", lambda _: 0)  # pytest's own timeout uses it.
    releases = Releases(tmp_path)
    for version in ("9.0", "9.1"):
        (releases.site(version) / "beamsight_edge").mkdir(parents=True)
        (releases.site(version) / "beamsight_edge" / "__main__.py").touch()
        releases.switch_to(version, 600)
    return releases


def run_trial(releases, records, running="9.1"):
    restarts = []
    service = Trial(releases, running, NEEDED, restarts.append)
    for each in records:
        if not restarts:
            service.on_stored(each)
    return releases.read(), restarts


def warned(*warnings):
    return replace(
        record(), health=Health(time=START, warnings=warnings, readings={"broker_connected": False})
    )


@pytest.mark.parametrize(
    "window",
    [
        record(status="invalid", mor_m=None, flags=("below_range",)),
        record(status="invalid", mor_m=None, flags=("no_beam", "laser_off")),
        warned("dirty_window", "clock_unsynced", "disk_low"),
    ],
)
def test_fog_a_dark_laser_and_a_dead_link_are_not_ill_health(releases, window):
    assert run_trial(releases, [window] * (NEEDED - 1))[0].on_trial
    state, restarts = run_trial(releases, [window] * NEEDED)
    assert (state.current, state.on_trial, restarts) == ("9.1", False, [])


@pytest.mark.parametrize(
    "windows",
    [
        [record(status="invalid", mor_m=None, flags=("processing_fault",))],
        [warned("telemetry_fault")],
        [warned("config_fallback")],
        [record(), warned("camera_fault")],
    ],
)
def test_a_release_that_measures_with_faults_is_rolled_back(releases, windows):
    state, restarts = run_trial(releases, windows * 20)
    assert (state.current, state.on_trial, len(restarts)) == ("9.0", False, 1)
    assert state.last_failure.startswith("release 9.1 was rolled back: it measured with")


def test_a_slow_camera_at_the_start_is_forgiven(releases):
    state, _ = run_trial(releases, [warned("camera_fault")] * 5 + [record()] * NEEDED)
    assert (state.current, state.on_trial) == ("9.1", False)


def test_a_fault_from_before_the_update_is_not_held_against_it(releases):
    releases.confirm("9.1")
    old = Trial(releases, "9.1", NEEDED, lambda reason: None)
    releases.switch_to("9.2", 600)
    old.on_stored(warned("camera_fault"))
    state, _ = run_trial(releases, [warned("camera_fault")] * NEEDED, running="9.2")
    assert (state.current, state.on_trial) == ("9.2", False)


def test_a_release_that_never_measures_gives_way_and_so_does_its_fallback(releases):
    started = [choose_release(releases).current for _ in range(TRIAL_STARTS + PROVEN_STARTS + 2)]
    assert started == ["9.1"] * TRIAL_STARTS + ["9.0"] * PROVEN_STARTS + [FACTORY] * 2


def test_restarts_of_a_measuring_release_are_never_counted_up(releases):
    releases.confirm("9.1")
    for _ in range(2 * PROVEN_STARTS):
        assert choose_release(releases).current == "9.1"
        run_trial(releases, [record()])


def test_missing_files_fall_back_at_once(releases):
    shutil.rmtree(releases.site("9.1"))
    assert choose_release(releases).last_failure.endswith("its files are missing")


def test_on_a_read_only_card_no_trial_starts_and_the_fallback_stays_up(releases, monkeypatch):
    def read_only(*_):
        raise OSError(30, "Read-only file system")

    monkeypatch.setattr(releases_module, "write_atomic", read_only)
    assert choose_release(releases).current == "9.0"
    assert run_trial(releases, [record()] * 5, running="9.0")[1] == []


def test_a_reinstalled_box_runs_what_was_installed(releases, monkeypatch):
    choose_release(releases)
    monkeypatch.setattr(start, "__version__", "10.0")
    assert choose_release(releases).current == FACTORY


@given(content=st.binary(max_size=30) | st.sampled_from([b"", b"[]", b"7", b'{"current": 7}', b"{}"]))
def test_a_damaged_state_is_read_from_its_copy(releases, content):
    (releases.folder / "state.json").write_bytes(content)
    assert releases.read().current == "9.1"


@pytest.mark.parametrize("verdict", ["confirm", "roll_back"])
def test_killed_at_every_step_of_the_verdict_a_release_starts(releases, tmp_path, verdict):
    before, arguments = releases.read(), ["9.1", "it crashed"][: 1 + (verdict == "roll_back")]
    outcomes = set()
    for step in itertools.count():
        releases.write(before)
        if not killed_at(step, lambda: getattr(releases, verdict)(*arguments), tmp_path):
            break
        state = choose_release(releases)
        outcomes.add((state.current, state.on_trial))
    assert outcomes == {("9.1", True), ("9.1" if verdict == "confirm" else "9.0", False)}
