"""What a box remembers of its commands, so that none runs twice or out of order, and its log of them."""

import json
import logging
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from beamsight.errors import InputError
from beamsight.formats.atomic import write_atomic
from beamsight.formats.messages.commands import MAX_VALIDITY, Action, Command, Reply, log_record
from beamsight.formats.text import MEGABYTE

log = logging.getLogger(__name__)

CLOCK_TOLERANCE = timedelta(minutes=5)
REMEMBERED = 200
_LONG_AGO = datetime(2000, 1, 1, tzinfo=UTC)
# Among commands on one subject, an older one that was held up must not undo a newer one.
_SUBJECTS: dict[str, str] = {
    Action.LASER_OFF: "laser",
    Action.RESUME: "laser",
    Action.SET: "settings",
    Action.CALIBRATION: "calibration",
}


class Entry(BaseModel):
    command: Command
    reply: Reply | None = None
    attempts: int = 0
    installed: bool = False
    """An update that now only awaits the end of its trial."""

    @property
    def is_open(self) -> bool:
        return self.reply is None or self.reply.state == "accepted"


class _Memory(BaseModel):
    format_version: int = 1
    forgotten_until: AwareDatetime = _LONG_AGO
    """Commands issued up to this time may have run without being among the entries."""
    newest: dict[str, AwareDatetime] = Field(default_factory=dict)
    entries: dict[str, Entry] = Field(default_factory=dict)


class Journal:
    def __init__(self, folder: Path, now: datetime) -> None:
        self._path = folder / "journal.json"
        self._log_path = folder / "commands.log"
        self._lock = threading.RLock()
        try:
            self._memory = _Memory.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            self._memory = _Memory()
        except (OSError, ValidationError):
            log.warning("%s is damaged: commands issued before now are refused", self._path)
            self._memory = _Memory(forgotten_until=now)

    def find(self, command_id: str) -> Entry | None:
        """Takes no lock, which a save to a hung card would hold."""
        return self._memory.entries.get(command_id)

    def open_entries(self) -> list[Entry]:
        with self._lock:
            return [entry for entry in self._memory.entries.values() if entry.is_open]

    def admit(self, command: Command, now: datetime, clock_is_right: bool) -> Entry:
        """Record a command before it runs, or raise InputError with the reason why it may not.

        Switching the laser off is always safe, so that is never refused.
        """
        with self._lock:
            self._check_fresh(command, now)
            if subject := _SUBJECTS.get(command.action):
                # Or one `laser-off` from a laptop set to next year would block `resume` until then.
                issued = min(command.issued, now + CLOCK_TOLERANCE) if clock_is_right else command.issued
                self._memory.newest[subject] = max(issued, self._memory.newest.get(subject, _LONG_AGO))
            entry = self._memory.entries[command.id] = Entry(command=command)
            self._forget_oldest()
            if not self.save() and command.action != Action.LASER_OFF:
                del self._memory.entries[command.id]
                raise InputError("the box's card can't be written, so the command can't be recorded")
            return entry

    def save(self) -> bool:
        with self._lock:
            try:
                write_atomic(self._path, self._memory.model_dump_json(), mode=0o600)
            except OSError as error:
                log.warning("%s", error)
                return False
            return True

    def note(self, reply: Reply, command: Command | None) -> None:
        """Add a line to the log. `command` is None where its signature failed."""
        log.info(
            "Command %s %s: %s", command.action if command else "(unverified)", reply.state, reply.detail
        )
        line = json.dumps(log_record(command, reply))
        with self._lock, suppress(OSError):
            self._log_path.parent.mkdir(parents=True, exist_ok=True)
            if self._log_path.exists() and self._log_path.stat().st_size > MEGABYTE:
                self._log_path.replace(self._log_path.with_suffix(".old.log"))
            with self._log_path.open("a", encoding="utf-8") as file:
                file.write(line + "\n")

    def _check_fresh(self, command: Command, now: datetime) -> None:
        if command.action == Action.LASER_OFF or (
            command.action == Action.RESUME and command.lockout is not None
        ):
            return  # The lockout's name proves more than any date.
        clock = f"the box's clock reads {now:%Y-%m-%d %H:%M:%S} UTC"
        if now > command.expires:
            raise InputError(f"it has expired; {clock}")
        if command.expires - command.issued > MAX_VALIDITY:
            raise InputError(f"it is valid for more than {MAX_VALIDITY.days} days")
        if command.issued <= self._memory.forgotten_until:
            raise InputError("it is older than the box's record of commands, so it may be a replay")
        if command.issued > now + CLOCK_TOLERANCE:
            raise InputError(f"it is dated in the future, so its expiry can't be checked; {clock}")
        if command.issued < self._memory.newest.get(_SUBJECTS.get(command.action, ""), _LONG_AGO):
            raise InputError("a later command has overtaken it")

    def _forget_oldest(self) -> None:
        closed = [entry.command for entry in self._memory.entries.values() if not entry.is_open]
        for command in sorted(closed, key=lambda command: command.issued)[:-REMEMBERED]:
            self._memory.forgotten_until = max(self._memory.forgotten_until, command.issued)
            del self._memory.entries[command.id]
