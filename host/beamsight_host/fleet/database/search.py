"""Finding a box by what people type: its words in any order, without accents, case or punctuation."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, Row, Select

from beamsight_host.fleet.database.schema import units

# Unicode doesn't take these apart into a letter and an accent.
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"})
# As they are typed on a keyboard without them.
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})
_CACHED_BOXES = 2**16
# Well within the parameters that either database takes.
_IDS_PER_QUERY = 10_000


def searched(
    connection: Connection, query: Select[Any], search: str, limit: int | None, offset: int
) -> tuple[int, list[Row[Any]]]:
    """How many of a query's boxes match, and a page of them.

    Matched here, since SQLite and PostgreSQL share no way to drop accents.
    """
    words = [_bare(word) or word for word in re.split(r"[\s,]+", search) if word]
    names = connection.execute(query.with_only_columns(units.c.unit, units.c.name))
    found = [unit for unit, name in names if all(map(_spellings(unit, name).__contains__, words))]
    wanted = found[offset:][:limit]
    pieces = (wanted[start : start + _IDS_PER_QUERY] for start in range(0, len(wanted), _IDS_PER_QUERY))
    return len(found), [
        row for ids in pieces for row in connection.execute(query.where(units.c.unit.in_(ids)))
    ]


@lru_cache(_CACHED_BOXES)
def _spellings(unit_id: str, name: str | None) -> str:
    texts = [unicodedata.normalize("NFC", text).casefold() for text in (unit_id, name or "")]
    return " ".join(each for text in texts for each in (text, _bare(text), _bare(text.translate(_SPELT_OUT))))


def _bare(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN)))
