"""Sending commands until they are answered, and following them to their end."""

import queue
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from beamsight.errors import InputError
from beamsight.formats.messages.base import MESSAGE_LIMIT_BYTES
from beamsight.formats.messages.commands import COMMAND_KIND, Command, Reply
from beamsight.formats.messages.topics import down_topic, parse_topic
from beamsight.signing import sign
from beamsight_common.backoff import Backoff

FIRST_REPEAT_S = 3.0
# A box answers a repeat with its latest reply, which makes up for one that was lost.
MAX_REPEAT_S = 60.0
MAX_REPEAT_ONCE_ACCEPTED_S = 300.0
_POLL_S = 0.1
_LATER_LOCKOUT = "That began, or the box restarted, after you asked; to lift it, send `resume` again"


def _repeats() -> Backoff:
    return Backoff(FIRST_REPEAT_S, MAX_REPEAT_S)


@dataclass
class Exchange:
    command: Command
    payload: bytes
    reply: Reply | None = None
    due_s: float = 0.0
    opened_s: float = field(default_factory=time.monotonic)
    repeats: Backoff = field(default_factory=_repeats)

    @property
    def state(self) -> str:
        return self.reply.state if self.reply else "unanswered"

    @property
    def ended(self) -> bool:
        return self.state not in ("unanswered", "accepted")

    @property
    def went_wrong(self) -> bool:
        return self.ended and self.state != "done"


class Dispatcher:
    """Sends commands and matches their replies.

    `publish` sends a payload on a topic. `on_news` hears of each command, and of each new reply to it.
    """

    def __init__(
        self,
        key: Ed25519PrivateKey,
        publish: Callable[[str, bytes], object],
        on_news: Callable[[Exchange], None],
    ) -> None:
        self._key = key
        self._publish = publish
        self._on_news = on_news
        self._exchanges: dict[str, Exchange] = {}
        self._inbox: queue.SimpleQueue[Reply] = queue.SimpleQueue()

    def receive(self, topic: str, payload: bytes) -> None:
        """Take a reply, from any thread.

        The topic says who is speaking, because the broker's ACL vouches for that.
        """
        with suppress(ValueError):
            reply = Reply.decode(payload)
            exchange = self._exchanges.get(reply.command_id)
            if exchange and parse_topic(topic).unit == reply.unit == exchange.command.unit:
                self._inbox.put(reply)

    def open(self, command: Command) -> Exchange:
        """Sign a command. It goes out once it is followed."""
        exchange = self._exchanges[command.id] = Exchange(command, self._signed(command))
        self._on_news(exchange)
        return exchange

    def follow(
        self,
        exchanges: Sequence[Exchange],
        wait_s: float,
        is_absent: Callable[[float], bool] = lambda _: False,
    ) -> None:
        """Send and repeat until all have ended.

        Unanswered ones are given up once `is_absent(seconds so far)`.
        """
        began_s = time.monotonic()
        while (waited_s := time.monotonic() - began_s) < wait_s:
            give_up = is_absent(waited_s)
            if not (pending := [e for e in exchanges if not e.ended and (e.reply or not give_up)]):
                return
            for exchange in pending:
                self._send_if_due(exchange)
            with suppress(queue.Empty):
                self._note(self._inbox.get(timeout=_POLL_S))
            while not self._inbox.empty():
                self._note(self._inbox.get())

    def _signed(self, command: Command) -> bytes:
        payload = sign(command.model_dump_json(), "command", self._key)
        if len(payload) > MESSAGE_LIMIT_BYTES:
            raise InputError(f"the command is past a message's limit of {MESSAGE_LIMIT_BYTES:,} bytes")
        return payload

    def _send_if_due(self, exchange: Exchange) -> None:
        if time.monotonic() >= exchange.due_s:
            self._publish(down_topic(exchange.command.unit, COMMAND_KIND), exchange.payload)
            max_s = MAX_REPEAT_ONCE_ACCEPTED_S if exchange.reply else None
            exchange.due_s = time.monotonic() + exchange.repeats.next_s(max_s)

    def _note(self, reply: Reply) -> None:
        exchange = self._exchanges[reply.command_id]
        repeated = exchange.reply and (reply.state, reply.detail) == (exchange.state, exchange.reply.detail)
        if reply.state == "replayed" or repeated or exchange.ended or reply.command_id != exchange.command.id:
            return
        if reply.lockout and exchange.command.lockout == "":
            if reply.lockout.age_s > time.monotonic() - exchange.opened_s:
                self._lift(exchange, reply.lockout.name)
                return
            reply = reply.model_copy(update={"detail": f"{reply.detail}. {_LATER_LOCKOUT}"})
        exchange.reply = reply
        self._on_news(exchange)

    def _lift(self, exchange: Exchange, lockout: str) -> None:
        """Follow a `resume` that asked with one that names the lockout, and expires at the same moment."""
        asking = exchange.command
        issued = min(asking.issued + timedelta(seconds=time.monotonic() - exchange.opened_s), asking.expires)
        command = asking.model_copy(update={"id": uuid.uuid4().hex, "issued": issued, "lockout": lockout})
        exchange.command, exchange.payload, exchange.due_s = command, self._signed(command), 0.0
        exchange.repeats = _repeats()
        self._exchanges[command.id] = exchange
        self._on_news(exchange)
