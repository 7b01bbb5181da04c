"""From a box's windows to a period's hours and fog events."""

from collections.abc import Iterator
from datetime import datetime, tzinfo

import numpy as np

from beamsight.arrays import Floats
from beamsight_host.fleet.reports.records import Edge, FogEvent
from beamsight_host.fleet.reports.windows import Quality, Windows

HOUR_S = 3600.0
# Fog that thins for less than this has not lifted. It is the span of a visibility meter's long mean.
MAX_LULL_S = 600.0


def hours_within(windows: Windows, start_s: float, end_s: float) -> Floats:
    """Each window's part of the period."""
    return (np.clip(windows.end_s, start_s, end_s) - np.clip(windows.start_s, start_s, end_s)) / HOUR_S


def fog_events(
    windows: Windows, limit_m: float, start_s: float, end_s: float, zone: tzinfo
) -> Iterator[FogEvent]:
    """Those that touch the period, cut to it. `windows` must reach past its ends, to show what lies there."""
    foggy = np.flatnonzero((windows.value_m < limit_m) & (windows.quality != Quality.INVALID))
    lulls_s = windows.start_s[foggy[1:]] - windows.end_s[foggy[:-1]]
    for event in np.split(foggy, np.flatnonzero(lulls_s >= MAX_LULL_S) + 1):
        inside = event[(windows.end_s[event] > start_s) & (windows.start_s[event] < end_s)]
        if not len(inside):
            continue
        trusted = inside[windows.quality[inside] <= Quality.OK]
        judged = trusted if len(trusted) else inside
        lowest = judged[windows.value_m[judged].argmin()]
        first_s, last_s = float(windows.start_s[event[0]]), float(windows.end_s[event[-1]])
        from_s, to_s = max(first_s, start_s), min(last_s, end_s)
        yield FogEvent(
            start=datetime.fromtimestamp(from_s, zone),
            end=datetime.fromtimestamp(to_s, zone),
            hours=(to_s - from_s) / HOUR_S,
            lowest_m=float(windows.value_m[lowest]) or None,
            too_dense=bool(windows.quality[lowest] == Quality.TOO_DENSE),
            suspect=not len(trusted),
            before="continues" if first_s < start_s else _seen(windows, first_s - MAX_LULL_S, first_s),
            after="continues" if last_s > end_s else _seen(windows, last_s, last_s + MAX_LULL_S),
        )


def _seen(windows: Windows, start_s: float, end_s: float) -> Edge:
    """As for the alarm, only an `ok` value shows that the air was clearer."""
    first, stop = np.searchsorted(windows.end_s, start_s, "right"), np.searchsorted(windows.start_s, end_s)
    return "clear" if (windows.quality[first:stop] == Quality.OK).any() else "no_data"
