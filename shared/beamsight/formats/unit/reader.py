"""Reading and checking a unit file."""

import difflib
import tomllib
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from beamsight.errors import InputError
from beamsight.formats.text import MEGABYTE, read_text
from beamsight.unit.model import Unit

UNIT_FILE_LIMIT_BYTES = MEGABYTE


def load_unit(path: Path | str) -> Unit:
    """Read a unit file. Every path in it comes back absolute."""
    path = Path(path)
    return parse_unit(read_text(path, UNIT_FILE_LIMIT_BYTES), path)


def parse_toml(text: str, path: Path, what: str) -> dict[str, Any]:
    """TOML as people type it, with its keys in lower case. `what` is the kind of file."""
    try:
        return _lower_keys(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}{_syntax_hint(text, str(error))}") from error
    except RecursionError as error:
        raise InputError(f"{path}: is not a {what}: its values are nested too deeply") from error


def parse_unit(text: str, path: Path) -> Unit:
    """Check a unit file's text; `path` anchors its relative paths and names it in messages."""
    tables = parse_toml(text, path, "unit file")
    if "path" in tables:
        raise InputError(f"{path}: unknown key 'path' outside any table")
    if isinstance(version := tables.get("format_version"), int) and version > 1:
        raise InputError(f"{path}: format_version {version} is from a later release; this one reads 1")
    try:
        unit = Unit.model_validate(tables)
    except ValidationError as error:
        # A misspelt key also shows as a missing one: the misspelling is the cause.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(f"{path}: {_explain(first)}") from error
    folder = path.absolute().parent
    anchored = {name: _anchor(table, folder) for name, table in unit if isinstance(table, BaseModel)}
    return unit.model_copy(update={**anchored, "path": path})


def _lower_keys(table: dict[str, Any], path: Path) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise InputError(f"{path}: '{key}' is given twice, in different letter case")
        lowered[key.lower()] = _lower_keys(value, path) if isinstance(value, dict) else value
    return lowered


def _anchor(table: BaseModel, folder: Path) -> BaseModel:
    # A file edited on Windows travels to a Linux box.
    paths = {key: folder / str(value).replace("\\", "/") for key, value in table if isinstance(value, Path)}
    return table.model_copy(update=paths)


def _syntax_hint(text: str, message: str) -> str:
    number = message.rpartition("at line ")[2].partition(",")[0]
    if not number.isdigit():
        return ""
    line = text.split("\n")[int(number) - 1].partition("#")[0]
    hints = {
        "“”‘’": 'use straight quotes (")',
        "\xa0": "replace the no-break space with a plain one",
        "\\": "write paths with forward slashes",
        ",": "write numbers with a decimal point and no thousands separator",
    }
    return next((f"; {hint}" for marks, hint in hints.items() if any(m in line for m in marks)), "")


def _explain(problem: ErrorDetails) -> str:
    *tables, key = [str(part) for part in problem["loc"][:2]] or [""]
    place = f"[{tables[0]}] {key}" if tables else f"[{key}]"
    if problem["type"] == "missing":
        return f"{place} is missing"
    if problem["type"] == "extra_forbidden":
        return f"unknown key {place}{_suggestion(key, tables[0] if tables else None)}"
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
    return f"{place}: {reason}" + (
        "" if isinstance(problem["input"], dict) else f", got {problem['input']!r}"
    )


def _suggestion(key: str, table: str | None) -> str:
    keys = {
        name: list(field.annotation.model_fields)
        for name, field in Unit.model_fields.items()
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)
    }
    if homes := [name for name, known in keys.items() if key in known]:
        return f"; it belongs in [{homes[0]}]"
    choices = keys[table] if table else list(keys)
    close = difflib.get_close_matches(key, choices, n=1)
    return f"; did you mean '{close[0]}'?" if close else f"; expected one of {', '.join(choices)}"
