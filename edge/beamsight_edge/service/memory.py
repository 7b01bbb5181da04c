"""What a restart must not forget. It is kept in the archive's notes, and saved with each row."""

import logging
from typing import TypeVar

from pydantic import BaseModel, Field, ValidationError

from beamsight_edge.archive.store import Archive

log = logging.getLogger(__name__)
_State = TypeVar("_State", bound=BaseModel)


class AlarmState(BaseModel):
    level: int = Field(default=0, ge=0, le=3)


def recall(archive: Archive, name: str, kind: type[_State]) -> _State:
    try:
        return kind.model_validate_json(archive.note(name) or "{}")
    except ValidationError:
        log.warning("The saved %s state can't be read, and starts anew", name)
        return kind()


def remember(archive: Archive, name: str, state: BaseModel) -> None:
    archive.set_note(name, state.model_dump_json())
