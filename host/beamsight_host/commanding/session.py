"""An operator's connection for commands, with a log of all that is sent and answered."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from beamsight.errors import BeamsightError
from beamsight.formats.messages.commands import REPLY_KIND, log_record
from beamsight.formats.messages.topics import up_filter
from beamsight.formats.unit.telemetry import parse_broker
from beamsight_host.commanding.dispatcher import Dispatcher, Exchange
from beamsight_host.fleet.connect import connect
from beamsight_host.provisioning.folder import FleetFolder
from beamsight_host.releases.keys import load_signing_key


@dataclass(frozen=True)
class Login:
    """What is None comes from the fleet's folder."""

    fleet_dir: Path
    default_broker: str
    key: Path | None = None
    broker: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None


@contextmanager
def open_session(login: Login, on_reply: Callable[[Exchange], None]) -> Iterator[Dispatcher]:
    folder = FleetFolder(login.fleet_dir)
    key = load_signing_key(login.key or folder.path / "command.key")
    broker = login.broker or folder.broker() or login.default_broker

    def from_folder(path: Path) -> Path | None:
        """The fleet's password goes only to the fleet's broker."""
        return path if path.exists() and str(parse_broker(broker)) == folder.broker() else None

    password_file = login.password_file or from_folder(folder.password_file)
    ca_file = login.ca_file or from_folder(folder.ca_file)
    folder.path.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (
        (folder.path / "commands.log").open("a", encoding="utf-8", buffering=1) as log,
        connect(broker, password_file, ca_file, login.cert_file, login.key_file) as link,
    ):

        def publish(topic: str, payload: bytes) -> None:
            if link.connected and link.problem:
                raise BeamsightError(f"{link.address}: {link.problem}; check its ACL")
            link.publish(topic, payload)

        def on_news(exchange: Exchange) -> None:
            log.write(json.dumps(log_record(exchange.command, exchange.reply)) + "\n")
            if exchange.reply:
                on_reply(exchange)

        dispatcher = Dispatcher(key, publish, on_news)
        link.subscribe(
            up_filter(REPLY_KIND), lambda message: dispatcher.receive(message.topic, message.payload)
        )
        yield dispatcher
