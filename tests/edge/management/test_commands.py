import json
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.errors import InputError
from beamsight.formats.calibration.bundle import write_bundle
from beamsight.formats.calibration.loading import load_calibration
from beamsight.formats.calibration.manifest import CameraIdentity, Origin
from beamsight.formats.messages.commands import REMOTE_SETTINGS, SNAPSHOT_LIMIT_BYTES, Action, Command, Reply
from beamsight.formats.unit.reader import load_unit
from beamsight.signing import sign, verified_body
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import SimulatedLidar
from beamsight.unit.model import Unit
from beamsight_edge.health.checks import clock_check
from beamsight_edge.management import journal, remote
from beamsight_edge.management.releases import Releases
from beamsight_host.fleet.commanding.dispatcher import Exchange
from beamsight_host.fleet.commanding.requests import Request, make_request
from beamsight_host.fleet.commanding.snapshots import save_snapshot
from beamsight_host.fleet.commanding.wording import describe
from tests.support.box import START
from tests.support.processes import wait_until
from tests.support.releases import KEY, STRANGER, TRUSTING, make_bundle, web_server

SAMPLES = Path(__file__).parents[2] / "samples" / "v1" / "management"


def test_a_command_is_run_answered_and_logged(bench):
    assert [bench.ask(action).state for action in ("laser-off", "resume")] == ["done", "done"]
    assert bench.done == ["off", "resume"]
    log = (bench.data_dir / "management" / "commands.log").read_text().splitlines()
    assert [(line["action"], line["state"]) for line in map(json.loads, log)] == [
        ("laser-off", "done"),
        ("resume", "done"),
    ]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"key": STRANGER}, "not signed with a trusted command key"),
        ({"unit": "b9"}, "addressed to another box"),
        ({"age_s": 601}, "it has expired"),
        ({"age_s": -3600}, "dated in the future"),
        ({"valid_s": 8 * 86_400}, "more than 7 days"),
        ({"action": "shell"}, "doesn't know the action 'shell'"),
    ],
)
def test_a_bad_command_is_refused_with_its_cause(bench, changes, cause):
    reply = bench.ask("resume", **changes)
    assert (reply.state, bench.done) == ("refused", []) and cause in reply.detail


def test_an_altered_unsigned_or_repurposed_command_is_refused(bench):
    payload = bench.signed("laser-off")
    body = json.loads(payload)["body"].replace("laser-off", "resume")
    for forged in (payload.replace(b"laser-off", b"resume"), body.encode(), sign(body, "release", KEY)):
        assert bench.hear(forged).state == "refused"
    assert bench.done == []
    assert bench.hear(payload).state == "done"


def test_a_box_with_no_keys_takes_nothing(bench):
    bench.unit = bench.unit.model_copy(update={"management": type(bench.unit.management)()})
    assert "trusts no command key" in bench.ask("resume").detail


def test_a_replay_is_not_run_even_after_a_restart(bench):
    first = bench.hear(payload := bench.signed("resume"))
    for _ in range(2):
        assert (bench.hear(payload).state, bench.next_reply()) == ("replayed", first)
        bench.restart()
    assert bench.done == ["resume"]


def test_a_replay_is_refused_once_forgotten_or_with_the_journal_damaged(bench, monkeypatch):
    monkeypatch.setattr(journal, "REMEMBERED", 2)
    payloads = [bench.signed("resume", age_s=50 - number) for number in range(5)]
    assert {bench.hear(payload).state for payload in payloads} == {"done"}
    assert "may be a replay" in bench.hear(payloads[0]).detail
    (bench.data_dir / "management" / "journal.json").write_text("")
    bench.restart()
    assert "may be a replay" in bench.hear(payloads[-1]).detail
    assert len(bench.done) == 5


def test_a_self_test_fails_with_its_failed_check(bench):
    reply = bench.ask("self-test")
    assert (reply.state, [check.passed for check in reply.checks]) == ("failed", [True, False])


def test_an_unsynchronised_clock_only_warns_as_at_the_box(bench):
    bench.clock.is_synchronised = False
    bench.self_test = lambda: [clock_check(bench.clock)]
    reply = bench.ask("self-test")
    assert reply.state == "done" and "  warn  clock" in describe(Exchange(None, b"", reply))


def test_a_snapshot_of_pure_noise_still_fits_a_reply(bench, tmp_path):
    assert bench.ask("snapshot").state == "failed"
    pixels = np.random.default_rng(1).integers(0, 4096, (1038, 1388), dtype=np.uint16)
    bench.latest_frame = SimpleNamespace(pixels=pixels, time=START)
    path = save_snapshot(bench.ask("snapshot"), tmp_path / "beam.jpg")
    rows, columns = cv2.imread(str(path)).shape[:2]
    assert path.stat().st_size <= SNAPSHOT_LIMIT_BYTES and rows / columns == pytest.approx(0.75, abs=0.01)


def test_a_setting_is_written_with_the_comments_kept(bench):
    request = make_request(
        Action.SET, ["processing.averaging_s=30", "alarms.limits_m=[800, 300]", "unit.name=7"]
    )
    assert bench.ask(request).state == "done"
    unit = load_unit(bench.unit.path)
    assert (unit.processing.averaging_s, unit.alarms.limits_m, unit.unit.name) == (30, (800, 300), "7")
    assert unit.path.read_text().startswith("# Mind the gap")


@pytest.mark.parametrize(
    "settings",
    [
        {"safety.range_m": 0},
        {"management.command_keys": []},
        {"capture.device": "/dev/null"},
        {"unit.name": "fine", "telemetry.broker": "mqtt://127.0.0.1"},
        {"processing.averaging_s": 0.1},
        {"processing.averaging_s": "soon"},
        {"processing.visibility_model": "naboulsi"},
        {},
    ],
)
def test_an_unsafe_or_unworkable_setting_changes_nothing(bench, settings):
    before = bench.unit.path.read_bytes()
    assert bench.ask(Request(Action.SET, settings)).state == "refused"
    assert (bench.unit.path.read_bytes(), bench.done) == (before, [])


def test_every_remote_setting_is_a_key_of_the_unit_file():
    for table, key in (name.split(".") for name in REMOTE_SETTINGS):
        assert key in Unit.model_fields[table].annotation.model_fields


@pytest.mark.parametrize(("verdict", "state"), [("confirm", "done"), ("roll_back", "failed")])
def test_an_update_is_answered_when_its_trial_ends(bench, tmp_path, verdict, state):
    bundle = make_bundle(tmp_path / "web", "9.0")
    with web_server(bundle.parent) as web:
        update = make_request(Action.UPDATE, file=bundle, url=f"{web.url}/9.0.bsup?token=hush")
        assert [bench.ask(update).state, bench.next_reply().state] == ["accepted", "accepted"]
    bench.restart()
    assert "on trial" in bench.ask(Request(Action.SET, {"unit.name": "x"})).detail
    getattr(Releases(tmp_path), verdict)("9.0", *(["it crashed"] if verdict == "roll_back" else []))
    bench.remote.catch_up()
    assert bench.next_reply().state == state
    assert "hush" not in (tmp_path / "management" / "commands.log").read_text()
    assert not list((tmp_path / "management" / "downloads").iterdir())


@pytest.mark.parametrize(("serial", "state"), [("CAM-1", "done"), ("CAM-2", "refused")])
def test_only_this_cameras_calibration_is_installed(bench, tmp_path, serial, state):
    bench.camera_serial, (rows, columns) = "CAM-1", TINY.shape
    camera = CameraIdentity(rows=rows, columns=columns, bit_depth=TINY.bit_depth, serial=serial)
    path, origin = tmp_path / "web" / "new.bscal", Origin(unit="a7", camera=camera, created=START)
    manifest = write_bundle(path, SimulatedLidar(TINY).calibration(), origin)
    with web_server(path.parent) as web:
        request = make_request(Action.CALIBRATION, file=path, url=f"{web.url}/new.bscal")
        assert [bench.ask(request).state, bench.next_reply().state] == ["accepted", state]
    assert (load_calibration(load_unit(bench.unit.path)).id == manifest.id) == (state == "done")


def test_a_download_carries_on_after_a_restart(bench, tmp_path):
    bundle = make_bundle(tmp_path / "web", "9.0")
    partial = tmp_path / "management" / "downloads"
    with web_server(bundle.parent) as web:
        web.cuts = [500] + [0] * 1000
        bench.ask(make_request(Action.UPDATE, file=bundle, url=f"{web.url}/9.0.bsup"))
        wait_until(lambda: [path.stat().st_size for path in partial.glob("*")] == [500])
        bench.remote.stop()
        web.cuts = []
        bench.restart()
        assert [bench.next_reply().state, bench.next_reply().state] == ["accepted", "accepted"]
    assert (web.starts[0], web.starts[-1], Releases(tmp_path).read().current) == (0, 500, "9.0")


def test_a_flood_of_forgeries_is_answered_only_so_often(bench):
    for _ in range(remote.REFUSALS_PER_HOUR + 50):
        bench.remote.receive(b"{}")
    bench.remote.receive(bench.signed("laser-off"))
    states = [bench.next_reply().state for _ in range(remote.REFUSALS_PER_HOUR + 1)]
    assert states[-2:] == ["refused", "done"]


@given(place=st.integers(0, 600), junk=st.binary(max_size=6), cut=st.integers(0, 6))
def test_a_damaged_command_is_refused_or_is_the_signed_one(place, junk, cut):
    payload = (SAMPLES / "command.json").read_bytes()
    try:
        body = verified_body(
            payload[:place] + junk + payload[place + cut :], "command", TRUSTING["command_keys"]
        )
    except InputError:
        return
    assert body == json.loads(payload)["body"]


def test_version_1_is_still_read():
    body = verified_body((SAMPLES / "command.json").read_bytes(), "command", TRUSTING["command_keys"])
    command = Command.decode(body.encode())
    reply = Reply.decode((SAMPLES / "reply.json").read_bytes())
    assert (command.settings, reply.command_id) == ({"processing.averaging_s": 30}, command.id)
    assert journal.Journal(SAMPLES, START).find(command.id).reply == reply
