"""Reading the rules file. It holds secrets, so no message quotes a value."""

import difflib
import logging
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

from pydantic import SecretStr, ValidationError
from pydantic_core import ErrorDetails

from beamsight.errors import InputError
from beamsight.formats.text import MEGABYTE, read_text
from beamsight.formats.unit.reader import parse_toml
from beamsight_host.fleet.alerts.rules import Group, Judging, Rule, Rules

log = logging.getLogger(__name__)

_NAME = re.compile(r"\w[\w .-]{0,63}")
_SECRET = re.compile(r"\$\{(\w+)\}")
_TABLES: dict[int | str, Iterable[str]] = {
    "alarms": Judging.model_fields,
    "groups": Group.model_fields,
    "rules": Rule.model_fields,
}


def load_rules(path: Path) -> Rules:
    """The receivers' addresses come back with their secrets filled in."""
    tables = parse_toml(read_text(path, MEGABYTE), path, "rules file")
    if isinstance(version := tables.get("format_version"), int) and version > 1:
        raise InputError(f"{path}: format_version {version} is from a later release; this one reads 1")
    try:
        rules = Rules.model_validate(tables)
        _check_names(rules)
        receivers = {name: _filled_in(name, rules) for name in rules.receivers}
    except ValidationError as error:
        # A misspelt key also shows as a missing one: the misspelling is the cause.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(f"{path}: {_explain(first)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if rules.secrets and sys.platform != "win32" and path.stat().st_mode & 0o004:
        log.warning("Notice: %s: holds secrets, and every user can read it; run chmod 600 on it", path)
    return rules.model_copy(update={"receivers": receivers})


def _check_names(rules: Rules) -> None:
    if not all(map(_NAME.fullmatch, rules.receivers)):
        raise InputError(
            "[receivers]: a name is up to 64 letters, digits, spaces and -._, before the address"
        )
    for number, rule in enumerate(rules.rules, 1):
        for table, named, known in (
            ("receivers", rule.notify, rules.receivers),
            ("groups", rule.groups, rules.groups),
        ):
            if unknown := [name for name in named if name not in known]:
                raise InputError(
                    f"rule {number}: {_shown(unknown[0])} is not in [{table}]{_hint(unknown[0], known)}"
                )
    used = {name for rule in rules.rules for name in rule.notify}
    if rules.rules and (idle := [name for name in rules.receivers if name not in used]):
        raise InputError(f"[receivers] {idle[0]}: no rule names it, so it would hear of nothing")


def _filled_in(receiver: str, rules: Rules) -> SecretStr:
    """`${name}` is from [secrets], or else from the environment. Within an address it is percent-encoded."""
    url = rules.receivers[receiver].get_secret_value().strip()

    def secret(found: re.Match[str]) -> str:
        stated = rules.secrets.get(found[1].lower())
        if not (value := stated.get_secret_value() if stated else os.environ.get(found[1])):
            raise InputError(
                f"[receivers] {receiver}: {found[0]} is in neither [secrets] nor the environment"
            )
        return value if found[0] == url else quote(value, safe="")

    return SecretStr(_SECRET.sub(secret, url))


def _explain(problem: ErrorDetails) -> str:
    place = [part for part in problem["loc"] if isinstance(part, str)]
    shown = ".".join(part if _NAME.fullmatch(part) else "?" for part in place)
    if problem["loc"][0] == "rules" and place[1:]:
        shown = f"rule {int(problem['loc'][1]) + 1}: {shown.removeprefix('rules.')}"
    if problem["type"] == "missing":
        return f"{shown} is missing"
    if problem["type"] == "extra_forbidden":
        known = _TABLES[place[0]] if place[1:] else Rules.model_fields
        return f"{shown}: unknown key{_hint(place[-1], known)}"
    if shown == "rules":
        return "rules: write each rule under [[rules]]"
    if shown == "dashboard_url":
        return "dashboard_url: expected an address such as https://fleet.example.org/, without a login"
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
    return f"{shown}: {re.sub('a valid dictionary.*', 'a table', reason).replace('a valid tuple', 'a list')}"


def _shown(name: str) -> str:
    """An address written in a name's place stays unsaid."""
    return repr(name) if _NAME.fullmatch(name) else "what it names"


def _hint(name: str, known: Iterable[str]) -> str:
    if close := difflib.get_close_matches(name, list(known), n=1):
        return f"; did you mean {_shown(close[0])}?"
    return f"; expected one of {', '.join(map(_shown, known))}" if known else ""
