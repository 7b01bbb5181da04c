"""What a restart must not forget. It is kept in the archive's notes, and saved with each row."""

import logging
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from beamsight_edge.archive.database import ArchiveError
from beamsight_edge.archive.store import Archive

log = logging.getLogger(__name__)
_State = TypeVar("_State", bound=BaseModel)

# The very newest may be the ones that were lost.
_ROWS_FOR_ALARM = 10


def recall_alarm_level(archive: Archive) -> int:
    """The last alarm level, from the rows, which unlike the notes are salvaged from a damaged archive."""
    try:
        rows = archive.read(archive.newest_sequence - _ROWS_FOR_ALARM, archive.newest_sequence)
    except ArchiveError:
        return 0
    return next((row.health.alarm_level for row in reversed(rows) if row.health), 0)


def recall(archive: Archive, name: str, kind: type[_State]) -> _State:
    try:
        return kind.model_validate_json(archive.note(name) or "{}")
    except ValidationError:
        log.warning("The saved %s state can't be read, and starts anew", name)
        return kind()


def remember(archive: Archive, name: str, state: BaseModel) -> None:
    archive.set_note(name, state.model_dump_json())
