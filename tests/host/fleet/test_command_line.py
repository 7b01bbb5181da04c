import csv
import json
import re
import socket
import sqlite3
import sys
from contextlib import closing

import httpx
import pytest

from beamsight.formats.messages.telemetry import Kind, StatusMessage
from beamsight_edge.cameras.simulated_unit import simulated_unit_text
from beamsight_host.fleet.database.overview import overview, unit_detail
from beamsight_host.fleet.database.store import open_database
from tests.support.certificates import Authority
from tests.support.mosquitto import Mosquitto
from tests.support.processes import BEAMSIGHT, FleetServe, Program, free_port, wait_until
from tests.support.telemetry import outgoing


@pytest.fixture
def filled(sqlite_url, report):
    with open_database(sqlite_url, create=True) as database:
        report(database, "a", age_s=60, mor_m=999.7, name="\x1b[2J[bold]Bridge")
        report(database, "b", age_s=7300, mor_m=5000, warnings=["dirty_window"])
    return ("--database", sqlite_url)


def test_status(beamsight, filled):
    _, first, second, *_ = beamsight("fleet", "status", *filled).out.splitlines()
    assert first.split() == ["stale", "b", "(was", "5,000", "m)", "2", "h", "1.2.3", "dirty_window"]
    assert second.split()[:5] == ["ok", "a", "(", "[2J[bold]Bridge)", "999"]
    assert "and 1 more" in beamsight("fleet", "status", *filled, "--limit", 1).out
    fleet = json.loads(beamsight("fleet", "status", *filled, "--json", "--search", "bridge").out)
    assert [box["mor_m"] for box in fleet["units"]] == [999.7]


def test_a_retired_box_leaves_the_list_until_it_measures_again(beamsight, filled, report, store, tmp_path):
    assert beamsight("fleet", "retire", "a", "c", *filled).status == 2
    assert beamsight("fleet", "retire", "b", *filled).status == 0
    assert "Wrote 2" in beamsight("fleet", "export", *filled, "--output", tmp_path / "all.csv").out
    with open_database(filled[1]) as database:
        store(database, outgoing(StatusMessage(unit="b", online=False), Kind.STATUS))
        fleet = overview(database)
        assert ([box.unit for box in fleet.units], sum(fleet.states.values())) == (["a"], 1)
        report(database, "b", sequence=2)
        assert overview(database).states["ok"] == 2


def test_export(beamsight, filled, tmp_path):
    assert beamsight("fleet", "export", *filled, "--output", tmp_path / "all.csv").status == 0
    with (tmp_path / "all.csv").open() as file:
        assert [(row["unit"], row["mor_m"]) for row in csv.DictReader(file)] == [
            ("a", "999.7"),
            ("b", "5000.0"),
        ]
    beamsight("fleet", "export", *filled, "--output", tmp_path / "b.json", "--unit-id", "b")
    assert [row["unit"] for row in json.loads((tmp_path / "b.json").read_text())["measurements"]] == ["b"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("status --database sqlite:///absent.db", "no such database"),
        ("status --database fleet.db", "sqlite:///PATH"),
        ("status --database sqlite:///notes.txt", "not a database"),
        ("status --database sqlite:///other.db", "not a fleet database"),
        ("serve --database sqlite:///other.db --port 0 --broker-port 0", "not a fleet database"),
        ("export --output o.csv --unit-id c", "has no box 'c'"),
        ("export --output o.csv --start 04/01/2026", "not a time"),
        ("export --output o.xls", "ending in"),
        ("serve --host 0.0.0.0 --port 0", "--login-file"),
        ("serve --tiles https://tiles.example/{z}/{x}/{y}.png", "--tiles-attribution"),
        ("place a --latitude-deg 1", "--bearing-deg"),
        ("place c --clear", "no box"),
        ("serve --login-file notes.txt --port 0", "line 1: expected USER:PASSWORD"),
        ("serve --https-cert-file notes.txt --port 0", "PEM"),
        ("serve --broker mqtts://a:hunter2@127.0.0.1", "password file"),
        ("serve --password-file notes.txt", "--broker"),
        ("serve --fleet-dir absent", "names no broker"),
        ("send snapshot a --output o.png", "must end in .jpg"),
    ],
)
def test_bad_input_gets_one_line(beamsight, filled, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("hunter2 " * 100)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE records (x)")
    run = beamsight("fleet", *arguments.split())
    assert run.status == 2 and cause in run.err and run.err.count("\n") == 1
    assert "hunter2" not in run.err and not list(tmp_path.glob("o.*"))


def test_a_tilde_in_the_database_is_the_home_folder(beamsight, filled, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert "Boxes: 2" in beamsight("fleet", "status", "--database", "sqlite:///~/fleet.db").out


def test_a_database_that_is_down_is_named_without_its_password(beamsight):
    run = beamsight("fleet", "status", "--database", f"postgresql://u:hunter2@127.0.0.1:{free_port()}/fleet")
    assert run.status == 1 and "postgresql://u@127.0.0.1" in run.err and "hunter2" not in run.err


def test_a_busy_port_is_named(beamsight, sqlite_url):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = beamsight("fleet", "serve", "--database", sqlite_url, "--port", taken.getsockname()[1])
    assert run.status == 1 and "is in use" in run.err


def test_a_missing_extra_gives_the_install_command(beamsight, monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert "pip install '.[fleet]'" in beamsight("fleet", "serve").err


def test_serve_ends_on_a_wrong_password_or_an_untrusted_broker(beamsight, tool, tmp_path, sqlite_url):
    with Mosquitto(tool, tmp_path / "broker", ["a"]) as broker:
        serve = ("fleet", "serve", "--database", sqlite_url, "--port", 0, *broker.options())
        wrong = beamsight(*serve, "--password-file", broker.settings("a").password_file)
        untrusted = beamsight(*serve, "--ca-file", Authority(tmp_path).file)
    assert wrong.status == 1 and "refused the user name or password" in wrong.err
    assert untrusted.status == 1 and "certificate is not trusted" in untrusted.err


@pytest.mark.slow
def test_one_command_is_a_fleet_server_that_sees_a_box_die(tmp_path, sqlite_url):
    with FleetServe(sqlite_url, tmp_path / "serve.log", "--broker-port", 0) as server:
        run = ["-m", "beamsight_edge", "run", "--simulate", "--data-dir", tmp_path / "box", "--port", 0]
        run += ["--averaging-s", 1, "--unit-id", "a", "--broker", server.announced("Broker")]
        (tmp_path / "box").mkdir()
        site = "[site]\nlatitude_deg = 47.8\nlongitude_deg = -9\nbearing_deg = 340\n"
        (tmp_path / "box" / "unit.toml").write_text(simulated_unit_text() + site)
        with open_database(sqlite_url) as database:
            with Program([sys.executable, *run], tmp_path / "box.log") as box:
                wait_until(lambda: any(each.mor_m for each in overview(database).units), explain=box.output)
            wait_until(lambda: overview(database).states["offline"] == 1)
            assert unit_detail(database, "a")["longitude_deg"] == -9
        assert server.stop() == 0 and "Traceback" not in server.output()


@pytest.mark.slow
def test_the_demo_raises_and_acknowledges_an_alert_and_stops_its_boxes(tmp_path):
    arguments = ["demo", "--fleet", "--port", 0, "--boxes", 2, "--data-dir", tmp_path]
    with Program([*BEAMSIGHT, *arguments], tmp_path / "demo.log") as demo:
        (url,) = wait_until(lambda: re.findall(r"Dashboard: (\S+)", demo.output()), explain=demo.output)
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
            wait_until(lambda: "Acknowledged by" in demo.output(), 180, demo.output)
            events = client.get("api/v1/alerts", params={"show": "all", "unit": "sim-1-west-junction"}).json()
            assert "simulated operator" in [event["acknowledged_by"] for event in events["events"]]
            assert (
                client.get("api/v1/unit", params={"unit": "sim-2-river-bridge"}).json()["bearing_deg"] == 258
            )
        assert re.search(r"Fog (front approaching|level \d)\n• Road 1, west junction", demo.output())
        assert demo.stop() == 0
    with open_database(f"sqlite:///{tmp_path / 'fleet.db'}") as database:
        assert overview(database).states["offline"] == 2
