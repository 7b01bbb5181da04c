"""A report as one HTML file, with no script and nothing to fetch."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files
from itertools import groupby

from beamsight.version import __version__
from beamsight_host.fleet.reports.figures import MAX_LULL_S
from beamsight_host.fleet.reports.records import REPORT_FORMAT_VERSION, BoxMonth, FogEvent, Report
from beamsight_host.fleet.reports.tables import rounded_down

_JUDGED = {
    "mean": "the path's mean MOR",
    "worst": "the MOR of the densest 100 m",
    "front": "the range of a fog front, or the mean MOR if that is less",
}
_BEFORE = {"clear": "", "no_data": "start not seen", "continues": "began earlier"}
_AFTER = {"clear": "", "no_data": "end not seen", "continues": "goes on"}
_CLOCK = "%Y-%m-%d %H:%M"


def as_html(report: Report) -> str:
    months = [list(rows) for _, rows in groupby(report.rows, lambda row: row.month)]
    titles = dict.fromkeys(rows[0].month.title for rows in months[:1] + months[-1:])
    body = "\n".join(part for rows in months for part in _month(report, rows))
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="Beamsight {__version__}, report format {REPORT_FORMAT_VERSION}">
<link rel="icon" href="data:,">
<title>Visibility report {" to ".join(titles)}</title>
<style>{files(__package__).joinpath("printable.css").read_text("utf-8")}</style>
</head>
<body>
{body or "<h1>Visibility report</h1><p>No box was in service in this period.</p>"}
</body>
</html>
"""


def _month(report: Report, rows: Sequence[BoxMonth]) -> Iterator[str]:
    settings, month = report.settings, rows[0].month
    limits = "".join(f"<th>{limit_m:,g}&nbsp;m</th>" for limit_m in settings.limits_m)
    so_far = ", so far" if report.made.timestamp() < month.span_s(settings.zone)[1] else ""
    yield f"""<section>
<h1>Visibility report: {month.title}{so_far}</h1>
<p class="quiet">Times are in {escape(str(settings.zone))}. Limits apply to {_JUDGED[settings.basis]}.
Made {report.made:{_CLOCK}} by Beamsight {__version__}.</p>
<table class="summary"><thead>
<tr><th rowspan="2" class="text">Box</th><th rowspan="2" colspan="2">Availability</th>
<th colspan="4" class="group">Hours</th><th colspan="{len(settings.limits_m)}" class="group">Hours below</th>
<th rowspan="2">Fog events</th></tr>
<tr><th>Period</th><th>Suspect</th><th>Invalid</th><th>Missing</th>{limits}</tr>
</thead><tbody>"""
    yield from map(_summary, rows)
    yield f"""</tbody></table>
<p class="quiet">Availability is the part of the period with a trusted value, or fog too dense to measure. The
period leaves out the time before a box's first measurement, and after its retirement. Hours after a + are
those of suspect values, and come on top. A fog event is a time below {settings.limits_m[0]:,g} m, with no
lull of {MAX_LULL_S / 60:g} minutes.</p>
<h2>Fog events</h2>"""
    if not any(row.events for row in rows):
        yield "<p>None was measured.</p>"
    for row in (row for row in rows if row.events):
        yield f"""<table class="events"><colgroup><col span="2"><col span="2" class="short"><col></colgroup>
<thead><tr><th colspan="5" class="text box">{_name(row)}</th></tr>
<tr><th class="text">Start</th><th class="text">End</th><th>Duration</th><th>Lowest</th>
<th class="text">Notes</th></tr></thead><tbody>"""
        yield from map(_event, row.events)
        yield "</tbody></table>"
    yield "</section>"


def _name(row: BoxMonth) -> str:
    return f"<bdi>{escape(row.name or row.unit)}</bdi>" + (
        f" <small><bdi>{escape(row.unit)}</bdi></small>" if row.name else ""
    )


def _summary(row: BoxMonth) -> str:
    percent = rounded_down(row.availability_percent, 1)
    cells = [
        f"{percent:.1f}%",
        *map(_hours, (row.period_hours, row.suspect_hours, row.invalid_hours, row.missing_hours)),
        *(
            _hours(trusted) + (f" <small>+{_hours(suspect)}</small>" if suspect else "")
            for trusted, suspect in zip(row.hours_below, row.suspect_hours_below, strict=True)
        ),
        str(len(row.events)),
    ]
    bar = f'<td class="bar"><span><i style="width: {percent}%"></i></span></td>'
    return f'<tr><td class="text">{_name(row)}</td>{bar}{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'


def _hours(hours: float) -> str:
    """A short fog must not read as none."""
    return "–" if hours < 1e-6 else f"{hours:,.1f}" if hours >= 0.05 else "&lt;0.1"


def _event(event: FogEvent) -> str:
    hours, minutes = divmod(max(round(60 * event.hours), 1), 60)
    if event.too_dense:
        lowest = f"&lt; {math.ceil(event.lowest_m):,} m" if event.lowest_m else "too dense"
    else:
        lowest = f"{math.floor(event.lowest_m or 0):,} m"
    notes = (_BEFORE[event.before], _AFTER[event.after], "suspect values only" if event.suspect else "")
    return (
        f'<tr><td class="text">{event.start:{_CLOCK}}</td><td class="text">{event.end:{_CLOCK}}</td>'
        f"<td>{f'{hours} h ' if hours else ''}{minutes} min</td><td>{lowest}</td>"
        f'<td class="text">{", ".join(filter(None, notes))}</td></tr>'
    )
