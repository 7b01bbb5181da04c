"""Changing a unit file's values while keeping its comments and layout."""

import contextlib
import os
import stat
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from beamsight.errors import InputError
from beamsight.formats.atomic import atomic_path
from beamsight.formats.text import read_bytes, read_text
from beamsight.formats.unit.reader import UNIT_FILE_LIMIT_BYTES, parse_unit
from beamsight.unit.model import Unit


def edit_unit_file(path: Path, changes: Mapping[str, object]) -> Unit:
    """Set `{"table.key": value}` atomically; None removes a key. An invalid result changes nothing."""
    stored, original = read_bytes(path, UNIT_FILE_LIMIT_BYTES), read_text(path, UNIT_FILE_LIMIT_BYTES)
    text = edited_text(original, changes, path)
    content = text.encode()
    if _in_a_code_page(stored) and all(str(value).isascii() for value in changes.values()):
        # Which code page is unknown. Latin-1 hands back every byte of the comments as it came.
        bytewise = stored.decode("latin-1").replace("\r\n", "\n")
        with contextlib.suppress(InputError):
            content = edited_text(bytewise, changes, path).encode("latin-1")
    before = path.stat()
    # The file may hold a password, so the copy is never more open than the original.
    with atomic_path(path.resolve(), mode=0o600) as scratch:
        scratch.write_bytes(content.replace(b"\n", b"\r\n") if b"\r\n" in stored else content)
        if hasattr(os, "chown"):
            with contextlib.suppress(PermissionError):
                os.chown(scratch, before.st_uid, before.st_gid)
        scratch.chmod(stat.S_IMODE(before.st_mode) | stat.S_IWUSR)
    return parse_unit(text, path)


def edited_text(text: str, changes: Mapping[str, object], path: Path) -> str:
    """A unit file's text after the changes, checked. `path` names it in messages."""
    try:
        document = tomlkit.parse(text)
    except TOMLKitError as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from error
    for name, value in changes.items():
        try:
            _set(document, name, value)
        except (TOMLKitError, TypeError, ValueError) as error:
            raise InputError(f"{path}: can't set {name}: {error}") from error
    edited = tomlkit.dumps(document)
    parse_unit(edited, path)
    return edited


def _in_a_code_page(content: bytes) -> bool:
    """Neither UTF-8, nor UTF-16 or UTF-32, which have zero bytes."""
    return b"\0" not in content and content.decode(errors="ignore").encode() != content


def _set(document: MutableMapping[str, Any], name: str, value: object) -> None:
    table_name, _, key = name.partition(".")
    if not (table_name and key):
        raise ValueError("expected a name like processing.averaging_s")
    table_name = _as_written(document, table_name)
    if value is None and table_name not in document:
        return
    if table_name not in document:
        document[table_name] = tomlkit.table()
    table = document[table_name]
    if not isinstance(table, MutableMapping):
        raise ValueError(f"{table_name} is not a table")
    if value is None:
        table.pop(_as_written(table, key), None)
    else:
        table[_as_written(table, key)] = value.as_posix() if isinstance(value, Path) else value


def _as_written(table: Mapping[str, Any], key: str) -> str:
    """The reader ignores letter case, so an edit must find `[Camera]` too."""
    return next((written for written in table if written.lower() == key.lower()), key.lower())
