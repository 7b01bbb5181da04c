import json
from datetime import UTC, datetime

import pytest

from beamsight.formats.messages.commands import Action, Command, Reply
from beamsight.formats.messages.topics import up_topic
from beamsight_host.fleet.broker import EmbeddedBroker
from beamsight_host.fleet.commanding import dispatcher, wording
from beamsight_host.fleet.commanding.dispatcher import Dispatcher
from beamsight_host.fleet.commanding.requests import Request, make_request
from beamsight_host.fleet.commanding.rollout import Pace, roll_out
from beamsight_host.fleet.database.schema import units
from beamsight_host.fleet.database.store import open_database
from tests.support.releases import KEY, make_bundle

BOXES = [f"box-{number:02}" for number in range(30)]


class Fleet:
    """Each box gives the next answer of its script to each message; the last one repeats."""

    def __init__(self, scripts=None):
        self.scripts, self.heard, self.waves, self.news = scripts or {}, [], [], []
        self.dispatcher = Dispatcher(KEY, self.publish, lambda exchange: self.news.append(exchange.state))

    def publish(self, topic, payload):
        command = Command.decode(json.loads(payload)["body"].encode())
        self.heard.append(command)
        script = self.scripts.setdefault(command.unit, ["accepted", "done"])
        if state := script.pop(0) if len(script) > 1 else script[0]:
            self.answer(command, state)

    def answer(self, command, state, speaker=None, detail=""):
        said = {"state": state, "detail": detail, "time": datetime.now(UTC), "software_version": ""}
        reply = Reply(unit=command.unit, command_id=command.id, **said)
        self.dispatcher.receive(up_topic(speaker or command.unit, "reply"), reply.encode())

    def roll_out(self, boxes=BOXES):
        pace = Pace(first=2, largest_wave=15, answer_s=10, wait_s=1000)
        return roll_out(self.dispatcher, Request(Action.UPDATE), boxes, pace, self.waves.append)


@pytest.fixture(autouse=True)
def quick_time(monkeypatch):
    class Time:
        now_s = 0.0

        def monotonic(self):
            self.now_s += 0.05
            return self.now_s

    monkeypatch.setattr(dispatcher, "time", Time())
    monkeypatch.setattr(dispatcher, "_POLL_S", 0)


def test_waves_grow_with_the_boxes_that_have_proved_the_release():
    fleet = Fleet()
    result = fleet.roll_out([*BOXES, BOXES[0]])
    assert list(map(len, fleet.waves)) == [2, 6, 15, 7]
    assert wording.summary(result, "9.0") == "30 of 30 boxes are updated to release 9.0."


@pytest.mark.parametrize("script", [["accepted", "failed"], ["refused"], ["accepted", None]])
@pytest.mark.parametrize(("unlucky", "tried"), [(1, 2), (4, 8)])
def test_a_failure_or_a_silence_after_accepting_stops_it(script, unlucky, tried):
    fleet = Fleet({BOXES[unlucky]: list(script)})
    result = fleet.roll_out()
    assert [exchange.command.unit for exchange in result.stopped_by] == [BOXES[unlucky]]
    assert (result.untouched, {command.unit for command in fleet.heard}) == (
        BOXES[tried:],
        set(BOXES[:tried]),
    )
    assert wording.summary(result, "9.0").startswith("The roll-out has stopped.")


def test_an_offline_box_proves_nothing_and_stops_nothing():
    fleet = Fleet({BOXES[0]: [None], BOXES[2]: [None]})
    result = fleet.roll_out()
    assert list(map(len, fleet.waves[:4])) == [2, 1, 1, 6] and not result.untouched
    assert wording.summary(result, "9.0").endswith("passed over: box-00, box-02")


def test_a_box_that_was_passed_over_and_fails_later_stops_it():
    class Late(Fleet):
        def publish(self, topic, payload):
            if "box-02" in topic:
                self.answer(self.heard[0], "failed")
            super().publish(topic, payload)

    assert Late({BOXES[0]: [None]}).roll_out().untouched == BOXES[3:]


def test_the_same_command_is_repeated_until_its_final_answer():
    fleet = Fleet({"a7": [None, None, "accepted", "replayed", "accepted", "done"]})
    exchange = fleet.dispatcher.open(Request(Action.RESUME).command("a7", 60))
    fleet.dispatcher.follow([exchange], 1000)
    assert (fleet.news, fleet.heard) == (["unanswered", "accepted", "done"], [exchange.command] * 6)


def test_a_box_cannot_answer_for_another_nor_steer_the_terminal():
    fleet = Fleet({"a7": [None]})
    exchange = fleet.dispatcher.open(Request(Action.RESUME).command("a7", 60))
    fleet.answer(exchange.command, "done", speaker="b9")
    fleet.dispatcher.receive(up_topic("a7", "reply"), b"\xff{")
    fleet.answer(exchange.command, "failed", detail="\x1b[2Jok\nb9: done")
    fleet.dispatcher.follow([exchange], 10)
    assert wording.describe(exchange) == "a7: failed:  [2Jok b9: done"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("30", 30),
        ("1e3", 1000.0),
        ("true", True),
        ("slope", "slope"),
        ("", None),
        ("inf", "inf"),
        ("[1, 2]", [1, 2]),
    ],
)
def test_settings_are_read_as_in_the_unit_file(text, value):
    assert make_request(Action.SET, [f"Processing.Method = {text}"]).settings == {"processing.method": value}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["send", "set", "a7"], "go together"),
        (["send", "set", "a7", "--setting", "safety.range_m=0"], "can't be set remotely"),
        (["send", "set", "a7", "--setting", "30"], "expected NAME=VALUE"),
        (["send", "resume", "a7", "--url", "http://127.0.0.1/x"], "go with"),
        (["send", "update", "a7", "--file", "file"], "as --url"),
        (
            ["send", "update", "a7", "--file", "file", "--url", "ftp://127.0.0.1/x"],
            "must start with https://",
        ),
        (["send", "calibration", "a7", "--file", "file", "--url", "http://127.0.0.1/x"], "file"),
        (["send", "resume", "a7", "--wait-s", "nan"], "--wait-s"),
        (["send", "resume", "a7"], "no such key"),
        (["rollout", "file", "a7", "--url", "http://127.0.0.1/x"], "not an update bundle"),
    ],
)
def test_a_mistake_is_caught_before_connecting(beamsight, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("not a bundle")
    run = beamsight("fleet", *arguments)
    assert run.status == 2 and cause in run.err


def test_all_takes_the_databases_boxes_after_the_named_ones(beamsight, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    beamsight("fleet", "keys")
    with open_database("sqlite:///fleet.db", create=True) as database, database.writing() as connection:
        states = {"away": False, "new": None, "rig": True, "up": True}
        connection.execute(units.insert(), [{"unit": unit, "online": on} for unit, on in states.items()])
        connection.execute(units.insert().values(unit="sold", retired=True))
    options = ["--all", "--url", "http://127.0.0.1/9.0.bsup", "--answer-s", 0.1, "--json"]
    with EmbeddedBroker() as broker:
        run = beamsight(
            "fleet", "rollout", make_bundle(tmp_path, "9.0"), "new", *options, "--broker", broker.url
        )
    assert [box["unit"] for box in json.loads(run.out)["boxes"]] == ["new", "rig", "up", "away"]
    assert run.status == 1 and "0 of 4 boxes are updated to release 9.0" in run.err
