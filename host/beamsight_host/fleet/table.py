"""The overview and the alerts as text for a terminal."""

import math
from typing import Any

from beamsight.formats.printable import printable
from beamsight_host.fleet.database.overview import Overview, UnitSummary
from beamsight_host.fleet.database.states import State

_HEADINGS = ("STATE", "BOX", "MOR", "AGE", "VERSION", "WARNINGS AND FLAGS")
_ALERT_HEADINGS = ("ALERT", "WHAT", "BOX", "START (UTC)", "END", "ACKNOWLEDGED", "LOWEST VALUE, OR REASON")


def overview_text(fleet: Overview) -> str:
    if not (boxes := sum(fleet.states.values())):
        return "\n".join(["No box has reported yet.", *_dropped(fleet)])
    lines = _table(_HEADINGS, [_cells(unit) for unit in fleet.units], fleet.matching)
    states = ", ".join(f"{number:,} {state}" for state, number in fleet.states.items() if number)
    lines += ["", f"Boxes: {boxes:,} ({states}); {fleet.in_fog:,} in fog"]
    lines.append(f"Measurements: {fleet.missing:,} still to come, {fleet.gone:,} gone for good")
    return "\n".join(lines + _dropped(fleet))


def alerts_text(found: dict[str, Any]) -> str:
    """Of what `list_events` returns."""
    rows = [_alert_cells(event) for event in found["events"]]
    lines = [*_table(_ALERT_HEADINGS, rows, found["matching"]), ""] if rows else []
    lines.append(f"Open alerts: {found['open']:,}; not yet acknowledged: {found['unacknowledged']:,}")
    for each in found["receivers"]:
        if each["problem"]:
            lines.append(
                f"Notices don't reach {each['name']}: {each['problem']}. Waiting: {each['waiting']:,}"
            )
    return "\n".join(
        lines if found["receivers"] else [*lines, "Nobody is sent notices: see `fleet serve --notify`"]
    )


def _table(headings: tuple[str, ...], cells: list[tuple[str, ...]], matching: int) -> list[str]:
    rows = [headings, *(tuple(map(printable, row)) for row in cells)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if (more := matching - len(cells)) > 0:
        lines.append(f"and {more:,} more; --limit 0 lists them all")
    return lines


def _alert_cells(event: dict[str, Any]) -> tuple[str, ...]:
    box = f"{event['unit']} ({event['name']})" if event["name"] else event["unit"] or "-"
    start, end = ((event[name] or "open")[:19].replace("T", " ") for name in ("start", "end"))
    seen = "NOT YET" if event["needs_acknowledging"] else event["acknowledged_by"] or "- (late rows)"
    detail = event["detail"] + ("; the box is silent now" if event["box_silent"] else "")
    return str(event["id"]), event["title"], box, start, end, seen, detail


def _dropped(fleet: Overview) -> list[str]:
    counts = ", ".join(f"{number:,} {reason}" for reason, number in sorted(fleet.dropped.items()))
    return [f"Dropped messages: {counts}"] if counts else []


def _cells(unit: UnitSummary) -> tuple[str, ...]:
    box = f"{unit.unit} ({unit.name})" if unit.name else unit.unit
    current = unit.state not in (State.OFFLINE, State.STALE)
    alarm = [f"alarm_{unit.alarm_level}"] if unit.alarm_level and current else []
    notes = " ".join(dict.fromkeys(alarm + unit.warnings + unit.flags))
    return unit.state.value, box, _visibility(unit), _age(unit.age_s), unit.software_version or "-", notes


def _visibility(unit: UnitSummary) -> str:
    if unit.mor_m is not None and unit.status != "invalid":
        text = f"{math.floor(unit.mor_m):,} m"
    elif unit.mor_upper_bound_m is not None:
        text = f"< {math.ceil(unit.mor_upper_bound_m):,} m"
    else:
        return "-"
    return f"(was {text})" if unit.state in (State.OFFLINE, State.STALE) else text


def _age(age_s: float | None) -> str:
    if age_s is None:
        return "never"
    for name, seconds in (("days", 86_400), ("h", 3600), ("min", 60)):
        if age_s >= 2 * seconds:
            return f"{age_s // seconds:.0f} {name}"
    return f"{age_s:.0f} s"
