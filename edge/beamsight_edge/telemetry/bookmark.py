"""How far the broker has taken the archive, kept so that a restart doesn't send it all again.

Losing this file costs only traffic: the collector's receipts decide what is stored.
"""

import logging
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from beamsight.formats.atomic import write_atomic
from beamsight.formats.messages.base import Count, Text
from beamsight.formats.text import read_bytes

log = logging.getLogger(__name__)

BOOKMARK_LIMIT_BYTES = 10_000


class Bookmark(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore")

    format_version: Literal[1] = 1
    archive: Text
    series: Text
    sent: Count = 0


def load_bookmark(path: Path, archive_identity: str) -> Bookmark:
    try:
        bookmark = Bookmark.model_validate_json(read_bytes(path, BOOKMARK_LIMIT_BYTES))
    except ValueError:
        bookmark = None
    if bookmark and bookmark.archive == archive_identity:
        return bookmark
    # Twelve hex digits tell one box's cards apart, and travel with every measurement.
    return Bookmark(archive=archive_identity, series=archive_identity[:12])


def save_bookmark(path: Path, bookmark: Bookmark) -> None:
    try:
        write_atomic(path, bookmark.model_dump_json())
    except OSError as error:  # a full card must not stop the sending that would free it
        log.warning("%s: %s", path, error.strerror)
