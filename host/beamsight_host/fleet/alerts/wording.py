"""Notices as one message. Users' text goes through `literal`, which suits it to the receiver."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from beamsight.formats.printable import printable
from beamsight_host.fleet.alerts.events import Change, Kind, Notice

# Each kind's heading while it lasts, and at its end.
HEADINGS = {
    Kind.FOG: ("Fog", "Fog cleared"),
    Kind.FRONT: ("Fog front approaching", "Fog front no longer in view"),
    Kind.SERVER: ("The server hears no box", "The server hears its boxes again"),
    Kind.LASER: ("Laser cut", "Laser restored"),
    Kind.OFFLINE: ("Offline", "Back online"),
    Kind.STALE: ("Stale", "Measuring again"),
    Kind.VISIT: ("Needs a visit", "Visit no longer needed"),
}
MAX_LINES = 200
_TITLE_PARTS = 2
# Services escape the body, but put the title into a header, Markdown or HTML as it is.
_FITS_A_TITLE = re.compile(r"[^\W_](?:[^\W_]|[ ,()/+-]|(?<=\w)_(?=\w)|\.(?![^\W\d])){0,59}")


@dataclass(frozen=True)
class Letter:
    title: str
    body: str
    all_clear: bool = False


def compose(
    notices: Sequence[Notice],
    names: Mapping[str, str | None],
    literal: Callable[[str], str],
    max_characters: int,
    dashboard_url: str | None = None,
) -> Letter:
    """Only each event's last change is told, so that fog which has cleared never reads as present."""
    sections: dict[str, list[Notice]] = defaultdict(list)
    for notice in sorted({notice.event: notice for notice in notices}.values(), key=_urgency):
        sections[_heading(notice)].append(notice)
    footer = f"\n\n{dashboard_url}#page=alerts" if dashboard_url else ""
    lines = [
        ("" if index else f"\n{heading}\n") + _line(notice, names.get(notice.unit), literal)
        for heading, section in sections.items()
        for index, notice in enumerate(section)
    ]
    titles = [_title(heading, section, names) for heading, section in sections.items()]
    title = "; ".join(titles[:_TITLE_PARTS]) + ("; and more" if titles[_TITLE_PARTS:] else "")
    all_clear = all(each.change is Change.CLEARED for section in sections.values() for each in section)
    return Letter(title, _fit(lines, max_characters - len(title) - len(footer)) + footer, all_clear)


def clock_time(unix_s: float) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%d %H:%M:%S} UTC"


def _urgency(notice: Notice) -> tuple[bool, bool, int, int, str]:
    cleared, eased = notice.change is Change.CLEARED, notice.change is Change.EASED
    return cleared, eased, list(Kind).index(notice.kind), -notice.level, notice.unit


def _heading(notice: Notice) -> str:
    lasting, ended = HEADINGS[notice.kind]
    if notice.change is Change.CLEARED:
        return ended
    if notice.kind is Kind.FOG:
        return f"{lasting} {'eased to ' if notice.change is Change.EASED else ''}level {notice.level}"
    return lasting


def _title(heading: str, section: Sequence[Notice], names: Mapping[str, str | None]) -> str:
    if len(section) > 1:
        return f"{heading}: {len(section):,} boxes"
    if not (unit := section[0].unit):
        return heading
    label = next(
        (text for text in (names.get(unit), unit) if text and _FITS_A_TITLE.fullmatch(text)), "1 box"
    )
    return f"{heading}: {label}"


def _line(notice: Notice, name: str | None, literal: Callable[[str], str]) -> str:
    box = f"{name} ({notice.unit})" if name else notice.unit or "Fleet server"
    if notice.change is Change.CLEARED:
        when = f"from {clock_time(notice.start_unix_s)} to {clock_time(notice.time_unix_s)}"
    else:
        when = f"{'since' if notice.change is Change.RAISED else 'at'} {clock_time(notice.time_unix_s)}"
    facts = f"{notice.text}, {when}" if notice.text else when
    return f"• {literal(printable(f'{box}: {facts}'))} (alert {notice.event})"


def _fit(lines: Sequence[str], room: int) -> str:
    """As many lines as the service takes, and at least the first."""
    room -= len(f"\nand {len(lines):,} more")
    shown = 0
    while shown < min(len(lines), MAX_LINES) and (room := room - len(lines[shown]) - 1) >= 0:
        shown += 1
    more = len(lines) - (shown := max(shown, 1))
    return "\n".join([*lines[:shown], *([f"and {more:,} more"] if more else [])]).lstrip("\n")
