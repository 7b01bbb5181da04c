"""What an operator asks for, checked before anything is signed."""

import getpass
import tomllib
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pydantic import JsonValue, ValidationError

from beamsight.errors import InputError
from beamsight.formats.messages.commands import (
    MAX_VALIDITY,
    Action,
    Command,
    Download,
    check_remote_settings,
)
from beamsight.formats.text import check_file
from beamsight_edge.management.bundle import RELEASE_LIMIT_BYTES, read_manifest, sha256_of

# However short the wait, so that a box whose clock is a little fast still takes the command.
MIN_VALIDITY = timedelta(minutes=10)


@dataclass(frozen=True)
class Request:
    action: Action
    settings: dict[str, JsonValue] = field(default_factory=dict)
    download: Download | None = None
    version: str | None = None

    def command(self, unit_id: str, wait_s: float) -> Command:
        """A `resume` that names no lockout asks the box for its name."""
        now = datetime.now(UTC)
        try:
            return Command(
                unit=unit_id,
                id=uuid.uuid4().hex,
                issued=now,
                expires=now + min(max(timedelta(seconds=wait_s), MIN_VALIDITY), MAX_VALIDITY),
                action=self.action,
                operator=getpass.getuser(),
                settings=self.settings,
                download=self.download,
                version=self.version,
                lockout="" if self.action == Action.RESUME else None,
            )
        except ValidationError as error:
            raise InputError(f"{unit_id[:80]!r} is not a box's id") from error


def make_request(
    action: Action, settings: Sequence[str] = (), file: Path | None = None, url: str | None = None
) -> Request:
    fetches = action in (Action.CALIBRATION, Action.UPDATE)
    if bool(settings) != (action == Action.SET):
        raise InputError(
            "`set` and --setting go together, as in: set BOX --setting processing.averaging_s=30"
        )
    if not fetches and (file or url):
        raise InputError("--file and --url go with `calibration` and `update`")
    if not fetches:
        return Request(action, _settings(settings))
    if file is None or url is None:
        raise InputError(f"`{action}` needs the bundle as --file, and as --url its address on a web server")
    download = _download(file, url)
    if action == Action.UPDATE:
        return Request(action, download=download, version=read_manifest(file, trusted_keys=None).version)
    from beamsight.formats.calibration.bundle import Bundle

    with Bundle(file):
        return Request(action, download=download)


def _settings(texts: Sequence[str]) -> dict[str, JsonValue]:
    """Values are written as in the unit file; bare words are text, and nothing restores the default."""
    settings: dict[str, JsonValue] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"--setting {text[:80]!r}: expected NAME=VALUE")
        check_remote_settings([name := name.lower()])
        settings[name] = _value(value, as_text=name == "unit.name") if value else None
    return settings


def _value(text: str, as_text: bool) -> JsonValue:
    try:
        value: JsonValue = tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
    # JSON has no infinity, and would turn it into null, which restores the default.
    parts = value if isinstance(value, list) else [value]
    plain = all(isinstance(part, int | float) and abs(part) < float("inf") for part in parts)
    return value if isinstance(value, str) or (plain and not as_text) else text


def _download(file: Path, url: str) -> Download:
    size_bytes = check_file(file, RELEASE_LIMIT_BYTES)
    try:
        return Download(url=url, sha256=sha256_of(file), size_bytes=size_bytes)
    except ValidationError as error:
        raise InputError(
            "--url must start with https:// or http://, and have spaces written as %20"
        ) from error
