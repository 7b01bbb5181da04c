"""What ImageJ and Micro-Manager add to a TIFF, after ImageJ's FileSaver and TiffEncoder."""

import re
import struct

from beamsight.formats.frames.keywords import described_keywords, finite_number

MICRO_MANAGER_TAG = 51123
"""Each page's metadata as JSON, in Micro-Manager's stacks."""
SIZES_TAG, EXTRAS_TAG = 50838, 50839
"""ImageJ's extras. Micro-Manager's single images hold the same JSON there, as their "Info"."""

_STACK = re.compile(r'ImageJ=.*\nimages=(\d{1,9})|\{"shape": \[(\d{1,9}), \d+, \d+\].*"truncated": true')
_SECONDS_PER_UNIT = {
    spelling: seconds
    for seconds, spellings in {
        1e-6: r"us usec µs µsec \u00b5s \u00b5sec microsecond",
        1e-3: "ms msec millisecond",
        1.0: "s sec second",
        60.0: "m min minute",
        3600.0: "h hr hour",
    }.items()
    for spelling in spellings.split()
}
_MAX_INTERVAL_S = 1e5


def stated_frames(description: str) -> int:
    """ImageJ and tifffile give a long stack one directory, and count its frames in the description."""
    stated = _STACK.match(description)
    return int(stated[1] or stated[2]) if stated else 1


def page_interval_s(description: str) -> float | None:
    """From `finterval`, which is in `tunit`. `fps` is only the speed of playback."""
    if not description.startswith("ImageJ="):
        return None
    stated = described_keywords(description)
    unit = str(stated.get("tunit", "sec")).strip().lower()
    unit_s = _SECONDS_PER_UNIT.get(unit) or _SECONDS_PER_UNIT.get(unit.removesuffix("s"), 0.0)
    interval_s = (finite_number(stated.get("finterval")) or 0.0) * unit_s
    # A plain stack counts its pages as slices; in a hyperstack each time has several.
    images, times = (finite_number(stated.get(key)) or 1.0 for key in ("images", "frames"))
    pages_a_time = images / times if images > times > 1 else 1.0
    return interval_s / pages_a_time if 0 < interval_s < _MAX_INTERVAL_S else None


def info_text(sizes: tuple[int, ...], extras: bytes, order: str) -> str:
    """The extras open with a list of their kinds, and "info" comes first if it is there."""
    if len(sizes) < 2 or extras[4:8] != struct.pack(f"{order}I", int.from_bytes(b"info")):
        return ""
    return extras[sizes[0] : sizes[0] + sizes[1]].decode(
        f"utf-16-{'le' if order == '<' else 'be'}", "replace"
    )
