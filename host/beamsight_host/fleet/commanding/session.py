"""An operator's connection for commands, with a log of all that is sent and answered."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from beamsight.errors import BeamsightError
from beamsight.formats.messages.commands import REPLY_KIND, log_record
from beamsight.formats.messages.topics import up_filter
from beamsight_host.fleet.commanding.dispatcher import Dispatcher, Exchange
from beamsight_host.fleet.connect import BrokerOptions, connect
from beamsight_host.fleet.folder import FleetFolder
from beamsight_host.fleet.releases.keys import load_signing_key


@contextmanager
def open_session(
    fleet_dir: Path, key_path: Path | None, options: BrokerOptions, on_reply: Callable[[Exchange], None]
) -> Iterator[Dispatcher]:
    """Connect for sending commands. What isn't given comes from the fleet's folder."""
    folder = FleetFolder(fleet_dir)
    key = load_signing_key(key_path or folder.path / "command.key")
    settings = options.completed_from(folder).settings()
    folder.path.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (
        (folder.path / "commands.log").open("a", encoding="utf-8", buffering=1) as log,
        connect(settings) as link,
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
