"""The operator's folder: signing keys, the broker's address, and the credentials for it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from beamsight.errors import InputError
from beamsight.formats.atomic import write_atomic
from beamsight.formats.text import MEGABYTE, read_text


class _Record(BaseModel):
    format_version: Literal[1] = 1
    broker: str


class FleetFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.ca_file = path / "ca.crt"
        self.password_file = path / "collector.password"
        self.mosquitto = path / "mosquitto"
        self._record = path / "fleet.json"

    def broker(self) -> str | None:
        """The broker's address; None until the first box has been provisioned."""
        if not self._record.exists():
            return None
        try:
            return _Record.model_validate_json(read_text(self._record, MEGABYTE)).broker
        except ValidationError as error:
            raise InputError(f"{self._record}: is not a fleet's record of format version 1") from error

    def record_broker(self, broker: str) -> None:
        write_atomic(self._record, _Record(broker=broker).model_dump_json(indent=2) + "\n")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make and lock the folder.

        Two commands at once would otherwise lose one's entries, or make two keys.
        """
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        # The folder is often made inside a checkout.
        ignore = self.path / ".gitignore"
        if not any(self.path.iterdir()):
            ignore.write_text("*\n")
        with (self.path / ".lock").open("a") as lock:
            if sys.platform != "win32":
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX)
            yield
