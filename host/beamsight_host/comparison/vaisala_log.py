"""Vaisala PWD and FD12P messages behind a logger's date and time.

Messages 0, 1, 2 and 7 all start alike: `PW` or `FD`, the unit's id, a two-digit status, and the
1-minute MOR in metres. A logger that drops the STX between them runs the id and the status together.
"""

import re
from array import array
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from beamsight.formats.tables.packed import PackedCells, batches
from beamsight.formats.tables.table import Column
from beamsight.formats.tables.times import read_times
from beamsight_host.comparison.series import Hints, Series

_MESSAGE = re.compile(
    r'[\["]?(?P<time>\d[-\d/.:,+ \tTZAPMUC]{8,40}?)[\]"]?[\s,;"]{0,20}\x01?(?P<model>PW|FD)\s{0,9}'
    r"(?:\w{0,2} ?\x02\s*|\w{1,2}|\w{1,2}\s+)\d(?P<hardware>[0-4])\s+(?P<mor>\d{1,6}|/+)[\s\x03]+[\d/\w]"
)
_FAULTS = "13"  # Hardware error, backscatter alarm.
_WARNINGS = "24"  # Hardware warning, backscatter warning.


def is_vaisala_log(head: list[str]) -> bool:
    return any(_MESSAGE.match(line.strip()) for line in head)


def series_from_log(lines: Iterable[str], path: Path, hints: Hints) -> Series:
    """Read the log.

    Serial lines garble now and then, so a line that isn't a message is counted and passed over.
    """
    stamps, numbers, mor_m, suspect = PackedCells(), array("q"), array("d"), array("b")
    model, skipped = "", array("q")
    for batch in batches(enumerate(lines, 1)):
        tried = {number: _MESSAGE.match(line.strip()) for number, line in batch if line.strip().strip("\x03")}
        skipped.extend(number for number, match in tried.items() if not match)
        if messages := {number: match for number, match in tried.items() if match}:
            model = model or next(iter(messages.values()))["model"]
            numbers.extend(messages)
            stamps.extend([match["time"] for match in messages.values()])
            mor_m.extend(map(_mor_m, messages.values()))
            suspect.extend(match["hardware"] in _WARNINGS for match in messages.values())
    times = read_times(
        Column(path, "time", "time", None, stamps, numbers), None, hints.zone, hints.date_order
    )
    notices = times.notices
    if skipped:
        notices += (f"{path}: skipped {len(skipped)} line(s) with no whole message, from line {skipped[0]}",)
    return Series(
        path,
        f"{'PWD' if model == 'PW' else 'FD12P'} 1-minute MOR",
        times.seconds,
        np.array(mor_m),
        suspect=np.array(suspect, dtype=bool),
        at_ceiling=np.zeros(len(numbers), dtype=bool),
        notices=notices,
    )


def _mor_m(message: re.Match[str]) -> float:
    return (
        float(message["mor"]) if message["mor"].isdigit() and message["hardware"] not in _FAULTS else np.nan
    )
