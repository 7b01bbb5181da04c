"""The box's own reason to keep the laser off: a safety cut, or an operator's word. It outlives restarts."""

from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from beamsight.formats.atomic import write_atomic

HOLD_FILE = "laser-hold.json"
HOLD_LIMIT_BYTES = 8192
_REASON_CHARACTERS = 300


class Hold(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore")

    format_version: Literal[1] = 1
    kind: Literal["none", "safety", "operator", "unreadable"]
    reason: str = ""
    time: AwareDatetime | None = None
    retries: int = Field(default=0, ge=0)
    """Timed retries that have followed each other."""

    @property
    def holds(self) -> bool:
        return self.kind != "none"


RELEASED = Hold(kind="none")


def one_line(reason: str) -> str:
    return "".join(each if each.isprintable() else " " for each in reason[:_REASON_CHARACTERS])


def read_hold(data_dir: Path) -> Hold | None:
    """None where there is no file. One that can't be read holds the laser off."""
    path = data_dir / HOLD_FILE
    try:
        with path.open("rb") as file:
            content = file.read(HOLD_LIMIT_BYTES + 1)
        if len(content) <= HOLD_LIMIT_BYTES:
            return Hold.model_validate_json(content)
    except FileNotFoundError:
        return None
    except (OSError, ValueError):
        pass
    return Hold(kind="unreadable", reason=f"{path} can't be read, and may have held a safety cut")


def write_hold(data_dir: Path, hold: Hold) -> None:
    path = data_dir / HOLD_FILE
    try:
        write_atomic(path, hold.model_dump_json() + "\n")
    except OSError:
        if hold.holds:
            # A full card still takes an empty file, which holds the laser off as well.
            path.write_bytes(b"")
        raise
