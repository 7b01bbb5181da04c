"""Units and column names in their everyday spellings."""

import re

from beamsight.formats.text import plain

METRES_PER_UNIT = {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048, "cm": 0.01, "mm": 0.001}

_SPELLINGS = {
    "m": "meter meters metre metres 米",
    "km": "kilometer kilometers kilometre kilometres kms 千米 公里",
    "mi": "mile miles sm statutemile statutemiles",
    "ft": "foot feet",
    "cm": "",
    "mm": "",
    "nmi": "nauticalmile nauticalmiles",
    "px": "pixel pixels pix",
    "hpa": "mb mbar millibar",
    "pa": "",
    "kpa": "",
    "c": "°c degc deg_c celsius",
    "k": "kelvin",
    "f": "°f degf deg_f fahrenheit",
    "deg": "° degree degrees",
    "s": "sec seconds",
    "ms": "",
    "%": "percent pct",
    "1/km": "/km km-1 km^-1 perkm per_km",
    "1/m": "/m m-1 m^-1 perm per_m",
    "counts": "adu dn",
    "mv": "",
    "mhz": "",
    "utc": "gmt",
}
_UNITS = {spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit, *others.split())}
# As a name's last word these say what the column is, as in "target pixel", not what it is measured in.
_NOT_SUFFIXES = {"pixel", "pixels", "counts", "seconds", "perm"}
_CAMEL_UNIT = re.compile(r"(?<=[a-z])(?=(Km|KM|M|Meters|Metres|Mi|Miles|Ft|Feet)$)")
_BRACKETED = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]")


def known_unit(text: str) -> str | None:
    return _UNITS.get(_squeeze(text))


def unit_name(text: str) -> str | None:
    """The short name of a known unit, else the text in lower case, or None where there is none."""
    squeezed = _squeeze(text)
    return _UNITS.get(squeezed, squeezed) if squeezed.strip("-") else None


def name_key(name: str) -> str:
    """`Target range`, `TARGET_RANGE` and `target-range` are all `target_range`."""
    return "_".join(re.findall(r"[^\W_]+", plain(name).casefold()))


def split_name(name: str) -> tuple[str, str | None]:
    """A header cell's key and unit: `Range (km)`, `range_km` and `range in km` give `range`, `km`."""
    if bracketed := _BRACKETED.fullmatch(plain(name)):
        key, suffix = split_name(bracketed[1])
        return key, known_unit(bracketed[2]) or suffix or unit_name(bracketed[2])
    words = name_key(_CAMEL_UNIT.sub("_", name)).split("_")
    for count in (2, 1):
        suffix = "_".join(words[-count:])
        if len(words) > count and suffix in _UNITS and suffix not in _NOT_SUFFIXES:
            return "_".join(words[:-count]).removesuffix("_in"), _UNITS[suffix]
    return "_".join(words), None


def _squeeze(text: str) -> str:
    return "".join(plain(text).casefold().split()).strip("()[]")
