"""Sending one receiver's notices. Each receiver has its own thread, so that none waits for another."""

import logging
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import suppress

from sqlalchemy.exc import SQLAlchemyError

from beamsight_common.backoff import Backoff
from beamsight_host.fleet.alerts.outbox import CLAIM_S, Outbox, Post
from beamsight_host.fleet.alerts.receivers import Receiver
from beamsight_host.fleet.alerts.rules import Rules
from beamsight_host.fleet.alerts.wording import Letter, clock_time, compose

log = logging.getLogger(__name__)

POLL_S = 0.5
# Windows end together, so the boxes of one bank report within about this time.
GATHER_S = 1.0
FIRST_RETRY_S, MAX_RETRY_S = 2.0, 60.0
# A receiver that trickles its answer passes every socket's time-out.
GIVE_UP_S = 120.0
# A server that is stopping waits this long for a message that is on its way.
FAREWELL_S = 3.0
_NO_ANSWER = "it didn't answer in time"


class Courier:
    def __init__(self, outbox: Outbox, receiver: Receiver, rules: Rules, stopping: threading.Event) -> None:
        self._outbox, self._receiver, self._rules, self._stopping = outbox, receiver, rules, stopping
        self._unsettled: tuple[Post, str | None] | None = None

    def run(self) -> None:
        backoff, pause_s, before = Backoff(FIRST_RETRY_S, MAX_RETRY_S), 0.0, None
        while not self._stopping.wait(pause_s):
            try:
                waiting = self._outbox.is_waiting() and not self._stopping.wait(GATHER_S)
                problem = self.deliver() if waiting else None
            except SQLAlchemyError:  # The collector reports that.
                pause_s = FIRST_RETRY_S
                continue
            except Exception as error:  # Nothing may end this thread, and its words may hold the address.
                problem = type(error).__name__
            if problem and problem != before:
                log.warning("A notice to %s failed: %s; trying again", self._receiver.name, problem)
            if not (before := problem):
                backoff.reset()
            pause_s = backoff.next_s() if problem else POLL_S

    def deliver(self) -> str | None:
        """Send all that waits as one message, unless another collector is doing so. Returns the problem."""
        if self._unsettled is None:  # Otherwise it was sent, but the database was down.
            if not self._outbox.claim(time.time()):
                return None
            post = self._outbox.read()
            self._unsettled = post, self._send(post)
        post, problem = self._unsettled
        self._outbox.settle(post, problem)
        self._unsettled = None
        return problem

    def _send(self, post: Post) -> str | None:
        receiver, rules = self._receiver, self._rules
        if not (wanted := [notice for notice in post.notices if rules.sends(notice, receiver.name)]):
            return None
        letter = compose(wanted, post.names, receiver.literal, receiver.max_characters, rules.dashboard_url)
        sending, deadline_s = _start_sending(receiver, letter), time.monotonic() + GIVE_UP_S
        renewed_s = time.monotonic()
        while wait([sending], POLL_S).not_done:
            if self._stopping.is_set():
                deadline_s = min(deadline_s, time.monotonic() + FAREWELL_S)
            if time.monotonic() > deadline_s:
                return _NO_ANSWER
            if time.monotonic() - renewed_s > CLAIM_S / 4:
                renewed_s = time.monotonic()
                with suppress(SQLAlchemyError):
                    self._outbox.claim(time.time())
        return sending.result()


def send_test_notice(receivers: Sequence[Receiver]) -> dict[str, str | None]:
    """Each receiver's problem, or None if it took the notice."""
    body = f"This is a test, sent at {clock_time(time.time())}. Alerts will reach you this way."
    sending = {
        each.name: _start_sending(each, Letter("Beamsight test notice", body, True)) for each in receivers
    }
    wait(sending.values(), GIVE_UP_S)
    return {name: future.result() if future.done() else _NO_ANSWER for name, future in sending.items()}


def _start_sending(receiver: Receiver, letter: Letter) -> Future[str | None]:
    """On a daemon thread, since an executor's would keep the program from ending."""
    future: Future[str | None] = Future()

    def send() -> None:
        try:
            future.set_result(receiver.send(letter))
        except Exception as error:
            future.set_result(type(error).__name__)

    threading.Thread(target=send, name="notice", daemon=True).start()
    return future
