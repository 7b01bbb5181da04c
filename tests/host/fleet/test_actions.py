"""Requests that change something, on a server without logins."""

import httpx
import pytest

from beamsight_host.fleet.dashboard.website import Website
from beamsight_host.fleet.server import running_server

SITE = {"latitude_deg": 47.77, "longitude_deg": -9.16, "bearing_deg": 0.0}


@pytest.fixture(scope="module")
def client(tmp_path_factory, report):
    url = f"sqlite:///{tmp_path_factory.mktemp('actions') / 'fleet.db'}"
    with running_server(url, Website(port=0)) as server:
        report(server.database, "a")
        with httpx.Client(base_url=f"{server.url}api/v1/", timeout=60, trust_env=False) as opened:
            yield opened


@pytest.mark.parametrize(
    ("headers", "allowed"),
    [
        ({}, True),
        ({"sec-fetch-site": "same-origin", "origin": "https://proxy.example"}, True),
        ({"origin": "http://localhost:1", "host": "localhost:1"}, True),
        ({"origin": "http://proxy.example", "x-forwarded-host": "proxy.example"}, True),
        ({"sec-fetch-site": "cross-site"}, False),
        ({"sec-fetch-site": "same-site"}, False),
        ({"origin": "http://localhost:2", "host": "localhost:1"}, False),
        ({"origin": "null"}, False),
        ({"origin": "http://["}, False),
        ({"origin": "http://a.example", "host": "a.example", "sec-fetch-site": "same-origin"}, False),
        ({"content-type": "text/plain"}, False),
    ],
)
def test_only_our_own_pages_and_programs_may_change_anything(client, headers, allowed):
    client.post("place", json={"unit": "a", "site": {}}).raise_for_status()
    response = client.post("place", json={"unit": "a", "site": SITE}, headers=headers)
    assert response.status_code == (200 if allowed else 403)
    assert client.get("unit?unit=a").json()["placed"] is allowed


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b"{", 400, "body"),
        (b"[]", 400, "body"),
        (b'{"unit": "b", "site": {}}', 400, "no box"),
        (b'{"unit": "a", "site": {"latitude_deg": 1}}', 400, "together"),
        pytest.param(b" " * 100_001, 413, "limit", id="large"),
    ],
)
def test_a_bad_body_is_explained(client, body, status, cause):
    response = client.post("place", content=body, headers={"content-type": "application/json"})
    assert response.status_code == status and cause in response.json()["error"]
