"""Topic names: `beamsight/v1/<key>/up/<kind>` from a box, `.../down/<kind>` to it."""

import re
from typing import NamedTuple
from urllib.parse import quote, unquote

ROOT = "beamsight/v1"
_PLAIN_KEY = re.compile(r"[A-Za-z0-9._~-]+")


class Topic(NamedTuple):
    unit: str
    direction: str
    kind: str


def unit_key(unit_id: str) -> str:
    """A unit id as one topic level or user name: percent-encoded, so never a wildcard or a separator."""
    return quote(unit_id, safe="")


def up_topic(unit_id: str, kind: str) -> str:
    return f"{ROOT}/{unit_key(unit_id)}/up/{kind}"


def down_topic(unit_id: str, kind: str) -> str:
    return f"{ROOT}/{unit_key(unit_id)}/down/{kind}"


def up_filter(kind: str) -> str:
    """One kind of message from every box."""
    return f"{ROOT}/+/up/{kind}"


def parse_topic(topic: str) -> Topic:
    """Raises ValueError for a foreign topic."""
    levels = topic.removeprefix(f"{ROOT}/").split("/", 2)
    if not topic.startswith(f"{ROOT}/") or len(levels) != 3 or levels[1] not in ("up", "down"):
        raise ValueError("not a Beamsight topic")
    key, direction, kind = levels
    if _PLAIN_KEY.fullmatch(key):  # The usual case, which a collector meets for each row.
        return Topic(key, direction, kind)
    unit_id = unquote(key)
    # One spelling for each id, or a user named `%61` could write as the box `a`.
    if not key or unit_key(unit_id) != key:
        raise ValueError("the topic's unit id is not percent-encoded in the standard way")
    return Topic(unit_id, direction, kind)
