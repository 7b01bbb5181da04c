import csv
import io
import ssl

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from beamsight.errors import InputError
from beamsight_host.fleet.dashboard.gate import read_logins
from beamsight_host.fleet.dashboard.website import Website
from beamsight_host.fleet.server import running_server
from tests.support.certificates import Authority
from tests.support.telemetry import message, outgoing

ODD = '=../a "b"\n<i>&ü'


@pytest.fixture(scope="module")
def client(tmp_path_factory, report, store):
    with running_server(
        f"sqlite:///{tmp_path_factory.mktemp('api') / 'fleet.db'}", Website(port=0)
    ) as server:
        store(server.database, *(outgoing(message(ODD, n)) for n in range(1, 2501)))
        report(server.database, ODD, sequence=2501, mor_m=420, fog_front_m=150)
        report(server.database, "late", age_s=9000, mor_m=9000, fog_front_m=700)
        report(server.database, "doubted", status="suspect")
        with httpx.Client(base_url=server.url, timeout=60, trust_env=False) as opened:
            yield opened


def test_the_overview_and_one_box(client):
    fleet = client.get("api/v1/overview", params={"state": "ok"}).json()
    assert (fleet["matching"], fleet["states"]["stale"], fleet["problem"]) == (1, 1, None)
    box = client.get("api/v1/unit", params={"unit": ODD}).json()
    assert box["unit"] == fleet["units"][0]["unit"] == ODD
    assert (box["mor_m"], box["stored"], box["calibration_id"]) == (420, 2501, "0123456789ab")
    assert box["health"]["camera_temperature_c"] == 31.5
    assert client.get("healthz").status_code == 200


def test_pages_of_measurements_join_up(client):
    query, sequences = {"unit": ODD}, []
    while query.get("start", True):
        page = client.get("api/v1/measurements", params=query).json()
        sequences += [row["sequence"] for row in page["measurements"]]
        query["start"] = page["next_start"]
    assert sequences == list(range(1, 2502))


def test_a_download_is_whole_and_safe_in_a_spreadsheet(client):
    response = client.get("api/v1/measurements.csv", params={"unit": ODD, "start": "2025-01-04T00:01Z"})
    rows = list(csv.DictReader(io.StringIO(response.text, newline="")))
    assert [int(row["sequence"]) for row in rows] == list(range(2, 2502))
    assert rows[0]["unit"] == "'" + ODD


def test_metrics_give_only_values_that_are_current_and_good(client):
    samples = [
        each
        for family in text_string_to_metric_families(client.get("metrics").text)
        for each in family.samples
    ]

    def values(name, label):
        return {each.labels[label]: each.value for each in samples if each.name == name}

    assert values("beamsight_unit_mor_meters", "unit") == {ODD: 420}
    assert values("beamsight_unit_fog_front_meters", "unit") == {ODD: 150}
    assert values("beamsight_units", "state")["suspect"] == 1
    assert values("beamsight_unit_age_seconds", "unit")["late"] >= 9000
    assert values("beamsight_dropped_messages_total", "reason")["malformed"] == 0


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("unit?unit=nobody", 404, "no box"),
        ("unit", 400, "unit"),
        ("unit?unit=%00", 400, "unit"),
        ("overview?limit=999999", 400, "limit"),
        ("overview?stat=ok", 400, "stat"),
        ("series?unit=late&span_s=nan", 400, "span_s"),
        ("series?unit=late&end=0001-01-01", 400, "end"),
        ("measurements.csv?unit=late&start=yesterday", 400, "not a time"),
        ("measurements?unit=late&start=2026-02-01&end=2026-01-01", 400, "before the end"),
    ],
)
def test_a_bad_request_is_explained(client, path, status, cause):
    response = client.get(f"api/v1/{path}")
    assert response.status_code == status and cause in response.json()["error"]


@given(st.text("0129-:TZ+. W", max_size=26) | st.datetimes().map(str))
def test_any_time_is_read_or_refused(client, text):
    assert client.get("api/v1/series", params={"unit": "late", "end": text}).status_code in (200, 400)


def test_without_logins_only_this_machines_names_are_answered(client):
    statuses = [
        client.get("", headers={"host": host}).status_code for host in ("localhost:1", "[::1]:1", "a.example")
    ]
    assert statuses == [200, 200, 403]


def test_logins_guard_every_path_over_https(tmp_path, sqlite_url, hashes):
    (tmp_path / "logins").write_bytes("# day shift\r\nops: grün:7 \r\n".encode("utf-16"))
    authority = Authority(tmp_path)
    website = Website("127.0.0.1", 0, tmp_path / "logins", *authority.issue("web"))
    trust = ssl.create_default_context(cafile=authority.file)
    with (
        running_server(sqlite_url, website) as server,
        httpx.Client(base_url=server.url, verify=trust, timeout=60, trust_env=False) as client,
    ):
        for path in ("", "metrics", "healthz", "api/v1/overview", "static/main.js"):
            logins = (None, ("ops", "grün"), ("other", "grün:7"), ("ops", "grün:7"))
            assert [client.get(path, auth=login).status_code for login in logins] == [401, 401, 401, 200]
        assert client.get("", headers={"authorization": b"Basic \xff="}).status_code == 401
        signed_in = client.post("api/v1/sign-in", json={"name": "ops", "password": "grün:7"})
        assert "Secure" in signed_in.headers["set-cookie"]


@given(st.binary(max_size=12) | st.text("a:# \n", max_size=12).map(str.encode))
def test_no_login_file_lets_in_an_empty_password(tmp_path, content):
    (tmp_path / "logins").write_bytes(content)
    try:
        logins = read_logins(tmp_path / "logins")
    except InputError:
        return
    assert logins and all(all(login.split(":", 1)) for login in logins)
