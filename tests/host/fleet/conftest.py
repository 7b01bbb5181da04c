import hashlib
import time
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from beamsight.formats.messages.telemetry import HealthMessage, Kind, StatusMessage
from beamsight_host.fleet.dashboard.website import Website
from beamsight_host.fleet.database.ingest import store_batch
from beamsight_host.fleet.database.intake import check
from beamsight_host.fleet.database.store import open_database
from beamsight_host.fleet.people import passwords
from beamsight_host.fleet.server import running_server
from tests.support.pages import DESKTOP, PHONE, Page
from tests.support.postgresql import PostgreSQL
from tests.support.telemetry import message, outgoing


@pytest.fixture(scope="session")
def postgresql(tool):
    with PostgreSQL(tool) as server:
        yield server


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path / 'fleet.db'}"


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def database_url(request, sqlite_url):
    return sqlite_url if request.param == "sqlite" else request.getfixturevalue("postgresql").new_database()


@pytest.fixture
def database(database_url):
    with open_database(database_url, create=True) as opened:
        yield opened


@pytest.fixture
def hashes(monkeypatch):
    """Makes hashes cheap, and lists them."""
    made, real = [], hashlib.scrypt
    monkeypatch.setattr(passwords, "COST", (16, 1, 1))
    monkeypatch.setattr(hashlib, "scrypt", lambda *given, **cost: made.append(cost) or real(*given, **cost))
    return made


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture(scope="session")
def store():
    """Stores `(topic, payload)` pairs as the collector would."""
    return lambda database, *messages: store_batch(database, [check(*each, time.time()) for each in messages])


@pytest.fixture(scope="session")
def report(store):
    """One box's status, health and a measurement of the given age."""

    def send(database, unit, age_s=0, online=True, name=None, warnings=(), sequence=1, **changes):
        measured = datetime.now(UTC) - timedelta(seconds=age_s)
        status = StatusMessage(unit=unit, online=online, name=name, software_version="1.2.3", averaging_s=600)
        health = HealthMessage(unit=unit, time=measured, warnings=warnings, camera_temperature_c=31.5)
        store(
            database,
            outgoing(message(unit, sequence, time=measured, **{"flags": ()} | changes)),
            outgoing(health, Kind.HEALTH),
            outgoing(status, Kind.STATUS),
        )

    return send


@contextmanager
def _page(browser, database_url, stack, size, scheme):
    browser.get_log("browser")
    page = Page(browser, stack.enter_context(running_server(database_url, Website(port=0))))
    page.emulate(size, scheme)
    yield page
    page.close()


@pytest.fixture
def page(browser, sqlite_url, stack):
    with _page(browser, sqlite_url, stack, DESKTOP, "light") as opened:
        yield opened


@pytest.fixture(params=["desktop-light-sqlite", "phone-dark-postgresql"])
def either_page(request, browser, sqlite_url, stack):
    setting = (sqlite_url, stack, DESKTOP, "light")
    if request.param.startswith("phone"):
        setting = (request.getfixturevalue("postgresql").new_database(), stack, PHONE, "dark")
    with _page(browser, *setting) as opened:
        yield opened
