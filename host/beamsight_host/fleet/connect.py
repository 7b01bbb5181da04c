"""The host's way onto a broker."""

import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from beamsight.errors import BeamsightError, InputError
from beamsight.formats.unit.telemetry import TelemetrySection, parse_broker
from beamsight_edge.telemetry.access import load_access
from beamsight_edge.telemetry.link import Link, Received
from beamsight_host.fleet.acl import COLLECTOR_USER
from beamsight_host.provisioning.folder import FleetFolder


def broker_settings(
    broker: str,
    password_file: Path | None = None,
    ca_file: Path | None = None,
    cert_file: Path | None = None,
    key_file: Path | None = None,
) -> TelemetrySection:
    """Reads every file once, so that a mistake shows at the start."""
    parse_broker(broker)
    if key_file and not cert_file:
        raise InputError("--key-file needs --cert-file")
    settings = TelemetrySection(
        broker=broker, password_file=password_file, ca_file=ca_file, cert_file=cert_file, key_file=key_file
    )
    load_access(settings, COLLECTOR_USER)
    return settings


def provisioned_settings(
    fleet_dir: Path,
    broker: str | None = None,
    password_file: Path | None = None,
    ca_file: Path | None = None,
    cert_file: Path | None = None,
    key_file: Path | None = None,
) -> TelemetrySection:
    """What isn't given comes from the folder that `beamsight provision` keeps."""
    folder = FleetFolder(fleet_dir)
    if (own := folder.broker()) is None:
        raise InputError(f"{fleet_dir}: names no broker; `beamsight provision` makes such a folder")
    if broker is None or str(parse_broker(broker)) == own:  # The fleet's password goes only to its broker.
        password_file = password_file or (folder.password_file if folder.password_file.exists() else None)
        ca_file = ca_file or (folder.ca_file if folder.ca_file.exists() else None)
    return broker_settings(broker or own, password_file, ca_file, cert_file, key_file)


def host_link(settings: TelemetrySection, logs: bool = True) -> Link:
    """Under a client id of its own, since a broker drops the older of two that share one."""
    return Link(settings, COLLECTOR_USER, f"fleet-{secrets.token_hex(8)}", logs=logs)


@contextmanager
def connect(
    broker: str,
    password_file: Path | None = None,
    ca_file: Path | None = None,
    cert_file: Path | None = None,
    key_file: Path | None = None,
    subscriptions: Mapping[str, Callable[[Received], None]] | None = None,
) -> Iterator[Link]:
    """A link that is connected and subscribed on entry, or else one error with the reason."""
    link = host_link(broker_settings(broker, password_file, ca_file, cert_file, key_file), logs=False)
    for topic_filter, handler in (subscriptions or {}).items():
        link.subscribe(topic_filter, handler)
    link.start()
    try:
        if not link.wait_for_first_attempt():
            raise BeamsightError(f"can't connect to {link.address}: {link.problem}")
        yield link
    finally:
        link.stop()
