"""The host's way onto a broker."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from beamsight.errors import BeamsightError, InputError
from beamsight.unit.telemetry import TelemetrySection, parse_broker
from beamsight_common.mqtt.access import load_access
from beamsight_common.mqtt.link import Link, Session
from beamsight_host.fleet.acl import COLLECTOR_USER
from beamsight_host.fleet.folder import FleetFolder

EMBEDDED_BROKER = "mqtt://127.0.0.1:1883"


@dataclass(frozen=True)
class BrokerOptions:
    """What the operator typed."""

    broker: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    def completed_from(self, folder: FleetFolder) -> Self:
        """Fill in what `beamsight provision` keeps. The fleet's password goes only to the fleet's broker."""
        own = folder.broker()
        if own is None or (self.broker is not None and str(parse_broker(self.broker)) != own):
            return self
        return replace(
            self,
            broker=self.broker or own,
            password_file=self.password_file or _if_there(folder.password_file),
            ca_file=self.ca_file or _if_there(folder.ca_file),
        )

    def settings(self) -> TelemetrySection:
        """Reads every file once, so that a mistake shows at the start. No broker means the embedded one."""
        broker = EMBEDDED_BROKER if self.broker is None else self.broker
        parse_broker(broker)
        if self.key_file and not self.cert_file:
            raise InputError("--key-file needs --cert-file")
        if self.broker is None and self != BrokerOptions():
            raise InputError("the embedded broker takes no password or certificate: name yours with --broker")
        settings = TelemetrySection(**vars(replace(self, broker=broker)))
        load_access(settings, COLLECTOR_USER)
        return settings


def host_link(settings: TelemetrySection, session: Session | None = None, logs: bool = True) -> Link:
    return Link(settings, COLLECTOR_USER, session or Session(f"fleet-{secrets.token_hex(8)}"), logs)


@contextmanager
def connect(settings: TelemetrySection) -> Iterator[Link]:
    """A link that is connected on entry, or else one error with the reason."""
    link = host_link(settings, logs=False)
    link.start()
    try:
        if not link.wait_for_first_attempt():
            raise BeamsightError(f"can't connect to {link.address}: {link.problem}")
        yield link
    finally:
        link.stop()


def _if_there(path: Path) -> Path | None:
    return path if path.exists() else None
