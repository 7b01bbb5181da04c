"""The lockout that keeps the laser off after a safety cut or an operator's command, through restarts too."""

from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from beamsight.formats.atomic import write_atomic

LOCKOUT_FILE = "laser-hold.json"
LOCKOUT_LIMIT_BYTES = 8192
_REASON_CHARACTERS = 300


class Lockout(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore")

    format_version: Literal[1] = 1
    kind: Literal["none", "safety", "operator", "unreadable"]
    reason: str = ""
    time: AwareDatetime | None = None
    retries: int = Field(default=0, ge=0)
    """Timed retries that have followed each other."""

    @property
    def active(self) -> bool:
        return self.kind != "none"


RELEASED = Lockout(kind="none")


def by_operator(reason: str, time: datetime) -> Lockout:
    one_line = "".join(each if each.isprintable() else " " for each in reason[:_REASON_CHARACTERS])
    return Lockout(kind="operator", reason=one_line, time=time)


def read_lockout(data_dir: Path) -> Lockout | None:
    """The stored lockout, or None where there is no file. A file that can't be read locks the laser out."""
    path = data_dir / LOCKOUT_FILE
    try:
        with path.open("rb") as file:
            content = file.read(LOCKOUT_LIMIT_BYTES + 1)
        if len(content) <= LOCKOUT_LIMIT_BYTES:
            return Lockout.model_validate_json(content)
    except FileNotFoundError:
        return None
    except (OSError, ValueError):
        pass
    return Lockout(kind="unreadable", reason=f"{path} can't be read, and may have held a safety cut")


def write_lockout(data_dir: Path, lockout: Lockout) -> None:
    path = data_dir / LOCKOUT_FILE
    try:
        write_atomic(path, lockout.model_dump_json() + "\n")
    except OSError:
        if lockout.active:
            # A full card still takes an empty file, which locks the laser out as well.
            path.write_bytes(b"")
        raise
