"""Which column or variable holds the visibility."""

import re
from collections.abc import Sequence
from pathlib import Path

from beamsight.formats.tables.table import AmbiguityError
from beamsight.formats.tables.units import METRES_PER_UNIT, name_key, split_name

_MOR = re.compile(r"(^|_)mor(\d|_|$)|meteorological_optical_range")
_VISIBILITY = re.compile(
    r"(^|_)(vis|vsby|(hourly)?visib\w*|visn|sicht\w*|(vaaka)?näkyvyys|sikt)(\d|_|$)|能见度"
)
_DWD_VISIBILITY = re.compile(r"^(v_vv|vk_ter)$")
_EXTINCTION = re.compile(
    r"(^|_)(ext|exco?|bext|alpha|beta|sigma|b?scat(tering)?|atten\w*|extin[ck]\w*|\w*[ck]oef\w*)(\d|_|$)|消光"
)
_PER_LENGTH = {"1/km": "km", "1/m": "m"}
_NOT_A_READING = re.compile(
    r"(^|_)(qc|flags?|status|alarm\d?|class|code|std|sd|min|max|tmn|tmx|uncertainty|worst|bound|reported|units?|nd)(_|$)"
)
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")
_TWO_PERCENT = re.compile(r"(?<![\d.])2[ _]?(%|pct|percent)", re.IGNORECASE)
_LONG_MEAN = re.compile(r"(10|15|30|60)_?min|hour")


def visibility_name(names: Sequence[str], wanted: str | None, path: Path) -> str:
    """Choose the column. MOR comes before `visibility`, and a 1-minute mean before a longer one."""
    if wanted:
        found = [name for name in names if name_key(wanted) in (name_key(name), split_name(name)[0])]
    else:
        distances = [name for name in names if not is_extinction(name, split_name(name)[1])]
        patterns = (_MOR, _VISIBILITY, _DWD_VISIBILITY)
        choices = (_likely(among, pattern) for among in (distances, names) for pattern in patterns)
        found = next(filter(None, choices), [])
    if len(found) == 1:
        return found[0]
    listed = ", ".join(repr(name[:40]) for name in (found or names)[:30])
    if found:
        raise AmbiguityError(f"{path}: the visibility could be any of {listed}", "column", found)
    expected = repr(wanted) if wanted else "visibility, such as 'mor_m'"
    raise AmbiguityError(
        f"{path}: has no column of {expected}; it has {listed or 'only times'}", "column", names[:30]
    )


def is_extinction(name: str, unit: str | None) -> bool:
    """As ASOS's `vis1_coeff` is. But `mor_from_extinction_m` is a distance."""
    words = _words(name)
    is_distance = unit in METRES_PER_UNIT and (is_mor(name) or _VISIBILITY.search(words))
    return unit in _PER_LENGTH or bool(_EXTINCTION.search(words) and ("oef" in words or not is_distance))


def length_unit_of(name: str, unit: str | None) -> str | None:
    """The unit of a distance, or the one that an extinction is per. DWD's columns state none."""
    return _PER_LENGTH.get(unit or "", unit) or ("m" if _DWD_VISIBILITY.match(name_key(name)) else None)


def is_mor(name: str) -> bool:
    return _MOR.search(_words(name)) is not None


def is_at_2_percent(name: str) -> bool:
    return _TWO_PERCENT.search(name) is not None


def _words(name: str) -> str:
    """Loggers run words together, as in `AvgVisibility`."""
    return name_key(_WORD_START.sub("_", name))


def _likely(names: Sequence[str], pattern: re.Pattern[str]) -> list[str]:
    keys = {name: re.sub(r"(\d)_min", r"\1min", _words(name)) for name in names}
    found = [name for name, key in keys.items() if pattern.search(key) and not _NOT_A_READING.search(key)]
    return [name for name in found if not _LONG_MEAN.search(keys[name])] or found
