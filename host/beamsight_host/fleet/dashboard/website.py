"""Where the dashboard listens, and the thread that serves it."""

import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from socket import socket

import uvicorn
from starlette.types import ASGIApp

from beamsight.errors import InputError
from beamsight_common.mqtt.access import load_certificate
from beamsight_host.fleet.dashboard.gate import read_logins
from beamsight_host.fleet.dashboard.tiles import Tiles
from beamsight_host.fleet.database.store import open_database
from beamsight_host.fleet.listening import LOOPBACK, is_loopback
from beamsight_host.fleet.people.roster import has_had_people

# paho's select() takes no descriptor past 1,023, so browsers must leave it some.
MAX_CONNECTIONS = 500
_STOP_TIMEOUT_S = 3


@dataclass(frozen=True)
class Website:
    host: str = LOOPBACK
    port: int = 8080
    login_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    tiles: Tiles | None = None

    @property
    def exposes_passwords(self) -> bool:
        return not (is_loopback(self.host) or self.cert_file)

    def check(self, database_url: str) -> list[str]:
        """Reads every file once, so that a mistake shows at the start, and returns the logins."""
        if not (self.login_file or is_loopback(self.host) or _has_people(database_url)):
            raise InputError(
                f"--host {self.host} would show the fleet to the network: "
                "first run `beamsight fleet people add`, or give --login-file"
            )
        if self.key_file and not self.cert_file:
            raise InputError("--https-key-file needs --https-cert-file")
        if self.cert_file:
            load_certificate(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), self.cert_file, self.key_file)
        return read_logins(self.login_file) if self.login_file else []

    def url(self, listener: socket) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.cert_file else 'http'}://{host}:{listener.getsockname()[1]}/"

    @contextmanager
    def serving(self, app: ASGIApp, listener: socket) -> Iterator[None]:
        config = uvicorn.Config(
            app,
            log_config=None,
            log_level="error",
            lifespan="off",
            ws="none",
            server_header=False,
            limit_concurrency=MAX_CONNECTIONS,
            timeout_graceful_shutdown=_STOP_TIMEOUT_S,
            ssl_certfile=self.cert_file,
            ssl_keyfile=self.key_file,
        )
        config.load()
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="dashboard", daemon=True)
        thread.start()
        try:
            yield
        finally:
            server.should_exit = True
            thread.join(2 * _STOP_TIMEOUT_S)


def _has_people(database_url: str) -> bool:
    try:
        with open_database(database_url) as database:
            return has_had_people(database)
    except InputError:  # No such database yet.
        return False
