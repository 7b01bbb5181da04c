"""Updating a few boxes first, then more, and stopping at the first that doesn't prove healthy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from beamsight_host.fleet.commanding.dispatcher import Dispatcher, Exchange
from beamsight_host.fleet.commanding.requests import Request

_GROWTH = 3  # A wave is at most this many times the boxes that have proved the release.


@dataclass(frozen=True)
class Pace:
    first: int = 2
    largest_wave: int = 100
    answer_s: float = 60.0
    """A box that hasn't answered by then is offline, and is passed over."""
    wait_s: float = 7200.0
    """For a wave's downloads and trials."""


@dataclass(frozen=True)
class Rollout:
    exchanges: list[Exchange]
    untouched: list[str]

    @property
    def stopped_by(self) -> list[Exchange]:
        """The boxes that halt the rollout.

        A box that took the update and fell silent counts: the update may be why.
        """
        return [exchange for exchange in self.exchanges if exchange.state not in ("done", "unanswered")]


def roll_out(
    dispatcher: Dispatcher,
    update: Request,
    boxes: Sequence[str],
    pace: Pace,
    on_wave: Callable[[list[str]], None] = lambda _: None,
) -> Rollout:
    """Update the boxes in waves. Offline boxes prove nothing, so others take their places among the first."""
    exchanges: list[Exchange] = []
    waiting = list(dict.fromkeys(boxes))

    def is_absent(waited_s: float) -> bool:
        return waited_s > pace.answer_s or any(exchange.went_wrong for exchange in exchanges)

    while waiting and not Rollout(exchanges, waiting).stopped_by:
        proven = sum(exchange.state == "done" for exchange in exchanges)
        size = min(pace.first - proven if proven < pace.first else _GROWTH * proven, pace.largest_wave)
        wave, waiting = waiting[:size], waiting[size:]
        on_wave(wave)
        sent = [dispatcher.open(update.command(box, pace.wait_s)) for box in wave]
        exchanges += sent
        dispatcher.follow(sent, pace.wait_s, is_absent)
        # A box that was passed over may have answered since.
        if late := [
            exchange for exchange in exchanges if exchange.state == "accepted" and exchange not in sent
        ]:
            dispatcher.follow(late, pace.wait_s)
    return Rollout(exchanges, waiting)
