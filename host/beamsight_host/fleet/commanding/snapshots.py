"""Saving the picture in a reply."""

import base64
from pathlib import Path

from beamsight.errors import BeamsightError
from beamsight.formats.atomic import write_atomic
from beamsight.formats.messages.commands import Reply
from beamsight.formats.messages.topics import unit_key

_JPEG_START = b"\xff\xd8\xff"


def save_snapshot(reply: Reply, output: Path | None) -> Path:
    try:
        picture = base64.b64decode(reply.snapshot_jpeg_base64 or "", validate=True)
    except ValueError:
        picture = b""
    if not picture.startswith(_JPEG_START):
        raise BeamsightError(f"{reply.unit}: the picture was lost on the way; ask for another")
    path = output or Path(f"{unit_key(reply.unit)}-{reply.time:%Y%m%dT%H%M%SZ}.jpg")
    write_atomic(path, picture)
    return path
