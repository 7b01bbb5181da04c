import csv
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from beamsight.formats.messages.telemetry import HealthMessage, Kind
from beamsight_host.fleet.dashboard.website import Website
from beamsight_host.fleet.database.health_history import health_series
from beamsight_host.fleet.server import running_server
from tests.support.pages import Page
from tests.support.processes import wait_until
from tests.support.telemetry import START, outgoing

ODD, NAME = "=1+1", '<img src=x onerror="document.title=1">Überlingen'


def health(minute, **fields):
    return outgoing(HealthMessage(unit=ODD, time=START + timedelta(minutes=minute), **fields), Kind.HEALTH)


@pytest.fixture(scope="module")
def server(tmp_path_factory, history, store):
    with running_server(f"sqlite:///{tmp_path_factory.mktemp('reports')}/f.db", Website(port=0)) as running:
        history(running.database, ODD, START).add(30).add(9, 320.7).add(30).says(name=NAME)
        history(running.database, "b", datetime(2025, 1, 31, tzinfo=UTC)).add(144)
        store(running.database, health(30, camera_temperature_c=3), health(35, warnings=["dirty_window"]))
        yield running


@pytest.fixture
def command(server, beamsight, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *given: beamsight(
        "fleet", "report", "--database", f"sqlite:///{server.database.path}", *given
    )


def get(server, path, **query):
    return httpx.get(f"{server.url}api/v1/{path}", params=query, timeout=60, trust_env=False)


def test_the_command_and_the_server_give_the_same_safe_tables(server, command, tmp_path):
    done = command("--output", "r.CSV", "--events", "e.csv", "--zone", "Asia/Tokyo")
    assert "Boxes: 2, months: 2, fog events: 1" in done.out
    command("--output", "r.csv", "--events", "e.csv", "--zone", "+01:00", "--month", "1/2025")
    query = {"month": "2025-01", "time_zone": "+01:00"}
    for name, path in (("r.csv", "report.csv"), ("e.csv", "fog-events.csv")):
        assert get(server, path, **query).content == (tmp_path / name).read_bytes()
    odd, whole = csv.DictReader(get(server, "report.csv", **query).text.splitlines())
    assert (odd["unit"], odd["hours_below_500_m"], whole["availability_percent"]) == ("'=1+1", "1.5", "100.0")
    (event,) = get(server, "report", **query, limits_m="400, 50").json()["events"]
    assert (event["start"], event["lowest_m"], event["limit_m"]) == ("2025-01-04T06:00:00+01:00", 320.7, 400)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--month", "2025-13"), "expected a month"),
        (("--zone", "Mars"), "unknown time zone"),
        (("--limit-m", "nan"), "limits"),
        (("--unit-id", "c"), "no box with the id 'c'"),
        (("--events", "r.csv"), "two outputs"),
        (("--output", "r.pdf"), ".html or .csv"),
    ],
)
def test_bad_options_leave_no_file(command, tmp_path, options, words):
    done = command("--output", "r.csv", *options)
    assert (done.status, words in done.err, list(tmp_path.iterdir())) == (2, True, [])


def test_the_server_refuses_what_it_cannot_report(server, monkeypatch):
    assert [get(server, path, unit="c").status_code for path in ("report", "health")] == [404, 404]
    for query in (
        {"month": "soon"},
        {"limits_m": "x"},
        {"limits_m": ""},
        {"time_zone": "../x"},
        {"basis": "x"},
    ):
        assert get(server, "report", **query).status_code == 400
    monkeypatch.setattr("beamsight_host.fleet.dashboard.report_routes.MAX_BOXES", 1)
    assert "beamsight fleet report" in get(server, "report", month="2024-01").json()["error"]
    assert get(server, "report", month="2025-01", unit="b").json()["boxes"][0]["period_hours"] == 24


def test_health_history_keeps_each_record_once_and_thins_to_peaks(database, store):
    records = [health(minute, camera_temperature_c=minute % 7) for minute in range(1, 60)]
    store(database, *records, health(60, warnings=["camera_hot"], camera_temperature_c=71), records[0])
    with database.reading() as connection:
        fine = health_series(connection, ODD, START, START + timedelta(hours=1))["points"]
        (coarse,) = health_series(connection, ODD, START, START + timedelta(days=240))["points"]
    assert (len(fine), fine[2]["time"], fine[2]["camera_temperature_c"]) == (
        60,
        "2025-01-04T00:03:00Z",
        [3, 3],
    )
    assert (coarse["camera_temperature_c"], coarse["warnings"], coarse["memory_mb"]) == (
        [0, 71],
        ["camera_hot"],
        None,
    )


@pytest.mark.slow
def test_the_pages_in_a_browser(server, browser):
    page = Page(browser, server)
    texts = page.texts
    page.open(page="reports", month="2025-01")
    page.shows("#reports td.name", [NAME, "b", NAME])
    assert texts("#reports td.time")[:2] == ["2025-01-04 05:00", "2025-01-04 06:30"]
    browser.find_element("name", "time_zone").send_keys("Europe/Berlin\n")
    wait_until(lambda: texts("#reports td.time")[:1] == ["2025-01-04 06:00"])

    browser.get(browser.find_element("link text", "Print").get_attribute("href"))
    assert (browser.title, texts("img")) == ("Visibility report January 2025", [])
    assert texts(".events td") == ["2025-01-04 06:00", "2025-01-04 07:30", "1 h 30 min", "320 m", ""]
    assert texts(".summary td")[:3] == [f"{NAME} {ODD}", "", "1.7%"]

    page.open(unit=ODD, start="2025-01-04T00:00", end="2025-01-04T12:00")
    wait_until(
        lambda: texts("#health-plot .annotation-text") == ["Warnings", "Camera (°C)", "Running for (h)"]
    )
    assert "dirty window" in texts("#health-plot .ytick")
    browser.get("about:blank")
