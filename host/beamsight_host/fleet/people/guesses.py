"""Limits on guessing passwords, which fall on the guesser and spare the rest."""

import ipaddress
import time
from collections.abc import Callable
from typing import NamedTuple


class Limit(NamedTuple):
    at_once: int
    then_every_s: float


# Room for slips of the finger. The other two refill faster than one guesser at one name can drain them.
PER_NAME_AND_ADDRESS = Limit(10, 60.0)
PER_ADDRESS = Limit(30, 10.0)
PER_NAME = Limit(30, 30.0)

_Key = tuple[str | None, str | None]


class GuessLimits:
    """Leaky buckets of wrong passwords. For one thread only.

    Where a person has signed in before, only wrong guesses at that name from that address hold them up.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._empty_at_s: dict[_Key, float] = {}
        self._familiar: set[_Key] = set()

    def wait_s(self, name: str, address: str) -> float:
        """Zero if a guess is allowed now."""
        now_s = self._clock()
        waits_s = (
            self._empty_at_s.get(key, now_s) - now_s - (limit.at_once - 1) * limit.then_every_s
            for key, limit in self._buckets(name, address).items()
        )
        return max(0.0, *waits_s)

    def count(self, name: str, address: str) -> Callable[[], None]:
        """Count a guess before it is checked, or many at once would all pass. Returns how to take it back."""
        now_s, buckets = self._clock(), self._buckets(name, address)
        self._empty_at_s = {key: at_s for key, at_s in self._empty_at_s.items() if at_s > now_s}
        for key, limit in buckets.items():
            self._empty_at_s[key] = self._empty_at_s.get(key, now_s) + limit.then_every_s

        def take_back() -> None:
            for key in buckets.keys() & self._empty_at_s.keys():
                self._empty_at_s[key] -= buckets[key].then_every_s

        return take_back

    def welcome(self, name: str, address: str) -> None:
        self._familiar.add((name, _network(address)))

    def _buckets(self, name: str, address: str) -> dict[_Key, Limit]:
        network = _network(address)
        own: dict[_Key, Limit] = {(name, network): PER_NAME_AND_ADDRESS}
        if (name, network) in self._familiar:
            return own
        return own | {(None, network): PER_ADDRESS, (name, None): PER_NAME}


def _network(address: str) -> str:
    """One IPv6 subscriber has a whole /64."""
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or int(parsed) >> 64)
