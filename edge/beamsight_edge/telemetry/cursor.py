"""The delivery cursor: how far the broker has taken the archive, so that a restart doesn't send it all again.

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

CURSOR_LIMIT_BYTES = 10_000


class DeliveryCursor(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore")

    format_version: Literal[1] = 1
    archive: Text
    series: Text
    sent: Count = 0


def load_cursor(path: Path, archive_identity: str) -> DeliveryCursor:
    try:
        cursor = DeliveryCursor.model_validate_json(read_bytes(path, CURSOR_LIMIT_BYTES))
    except ValueError:
        cursor = None
        if path.exists():
            log.warning("%s is damaged, so some rows may be sent twice", path)
    if cursor and cursor.archive == archive_identity:
        return cursor
    # Twelve hex digits tell one box's cards apart, and travel with every measurement.
    return DeliveryCursor(archive=archive_identity, series=archive_identity[:12])


def save_cursor(path: Path, cursor: DeliveryCursor) -> None:
    try:
        write_atomic(path, cursor.model_dump_json())
    except OSError as error:  # a full card must not stop the sending that would free it
        log.warning("%s: %s", path, error.strerror)
