"""Vaisala PWD and FD12P messages behind a logger's date and time.

Messages 0, 1, 2 and 7 all start alike: `PW` or `FD`, the unit's id, a two-digit status, and the
1-minute MOR in metres. A logger that drops the STX between them runs the id and the status together.
"""

import re
from pathlib import Path

import numpy as np

from beamsight.formats.tables.table import Column
from beamsight.formats.tables.times import read_times
from beamsight_host.comparison.series import Hints, Series

_MESSAGE = re.compile(
    r'[\["]?(?P<time>\d[-\d/.:,+ \tTZAPMUC]{8,40}?)[\]"]?[\s,;"]{0,20}\x01?(?P<model>PW|FD)\s{0,9}'
    r"(?:\w{0,2} ?\x02\s*|\w{1,2}|\w{1,2}\s+)\d(?P<hardware>[0-4])\s+(?P<mor>\d{1,6}|/+)[\s\x03]+[\d/\w]"
)
_FAULTS = "13"  # Hardware error, backscatter alarm.
_WARNINGS = "24"  # Hardware warning, backscatter warning.


def is_vaisala_log(text: str) -> bool:
    return any(_MESSAGE.match(line.strip()) for line in text[:20_000].split("\n"))


def series_from_log(text: str, path: Path, hints: Hints) -> Series:
    """Read the log.

    Serial lines garble now and then, so a line that isn't a message is counted and passed over.
    """
    lines = {number: line.strip() for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t\x03")}
    messages = {number: match for number, line in lines.items() if (match := _MESSAGE.match(line))}
    matches = list(messages.values())
    stamps = Column(path, "time", "time", None, [match["time"] for match in matches], list(messages))
    times = read_times(stamps, None, hints.zone, hints.date_order)
    notices = times.notices
    if skipped := lines.keys() - messages.keys():
        notices += (
            f"{path}: skipped {len(skipped)} line(s) with no whole message, from line {min(skipped)}",
        )
    return Series(
        path,
        f"{'PWD' if matches[0]['model'] == 'PW' else 'FD12P'} 1-minute MOR",
        times.seconds,
        np.array([_mor_m(match) for match in matches]),
        suspect=np.array([match["hardware"] in _WARNINGS for match in matches]),
        at_ceiling=np.zeros(len(matches), dtype=bool),
        notices=notices,
    )


def _mor_m(message: re.Match[str]) -> float:
    return (
        float(message["mor"]) if message["mor"].isdigit() and message["hardware"] not in _FAULTS else np.nan
    )
