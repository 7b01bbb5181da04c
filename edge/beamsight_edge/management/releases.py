"""Which release a box runs, as one small file that is replaced atomically.

The factory installation reads this file for the box's whole life, however many updates follow. So it needs
only the standard library, and fields may be added but never changed.
"""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path

from beamsight.formats.atomic import write_atomic

FACTORY = "factory"
RELEASE_VARIABLE = "BEAMSIGHT_RELEASE"
"""Tells a service which release it was started as."""


@dataclass(frozen=True)
class ReleaseState:
    current: str = FACTORY
    previous: str = FACTORY
    trial_s: int = 0
    """How long each start of `current` has to prove itself; 0 once it has."""
    known_faults: list[str] = field(default_factory=list)
    """What was wrong before the update, and so isn't the new release's doing."""
    unproven_starts: int = 0
    last_failure: str = ""
    factory_version: str = ""
    format_version: int = 1

    @property
    def on_trial(self) -> bool:
        return self.trial_s > 0

    def rolled_back(self, reason: str) -> "ReleaseState":
        failure = f"release {self.current} was rolled back: {reason}"
        return ReleaseState(self.previous, last_failure=failure, factory_version=self.factory_version)


class Releases:
    """`<data-dir>/releases`: a folder of packages for each release, and the state."""

    def __init__(self, data_dir: Path) -> None:
        self.folder = data_dir.absolute() / "releases"
        # A worn card can lose a file, and the factory release may be too old to fall back on.
        self._copies = (self.folder / "state.json", self.folder / "state.copy.json")

    def site(self, release: str) -> Path:
        return self.folder / release

    def read(self) -> ReleaseState:
        for path in self._copies:
            with suppress(OSError, ValueError, TypeError, AttributeError, RecursionError):
                return _parse(path.read_bytes())
        return ReleaseState()

    def write(self, state: ReleaseState) -> None:
        """Replace the state. Call it under `locked`."""
        write_atomic(self._copies[0], json.dumps(asdict(state)))
        with suppress(OSError):
            write_atomic(self._copies[1], json.dumps(asdict(state)))

    @contextmanager
    def locked(self, name: str = "state", wait: bool = True) -> Iterator[None]:
        """Take a file lock. Raises BlockingIOError if it may not wait."""
        self.folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self.folder / f"{name}.lock", os.O_CREAT | os.O_RDONLY, 0o644)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            yield
        finally:
            os.close(descriptor)

    def switch_to(self, release: str, trial_s: int) -> None:
        with self.locked():
            state = self.read()
            self.write(ReleaseState(release, state.current, trial_s, factory_version=state.factory_version))

    def note_known_faults(self, faults: list[str]) -> None:
        with self.locked():
            self.write(replace(self.read(), known_faults=faults))

    def confirm(self, release: str) -> None:
        with self.locked():
            if (state := self.read()).current == release:
                self.write(replace(state, trial_s=0, unproven_starts=0, known_faults=[]))

    def roll_back(self, release: str, reason: str) -> None:
        with self.locked():
            if (state := self.read()).current == release:
                self.write(state.rolled_back(reason))


def _parse(content: bytes) -> ReleaseState:
    stored, defaults = json.loads(content), ReleaseState()
    known = {item.name: stored[item.name] for item in fields(defaults) if item.name in stored}
    if "current" not in known or any(type(v) is not type(getattr(defaults, k)) for k, v in known.items()):
        raise ValueError("a field is missing or has the wrong type")
    return ReleaseState(**known)
