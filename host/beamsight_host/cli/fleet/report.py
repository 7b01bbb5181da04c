"""`beamsight fleet report`."""

from pathlib import Path
from typing import Annotated

import typer

from beamsight.unit.box import AlarmBasis
from beamsight_host.cli.fleet.options import DEFAULT_DATABASE, Database
from beamsight_host.fleet.extra import need_fleet_extra


def report(
    output: Annotated[Path, typer.Option(metavar="FILE", help="The suffix picks .html, to print, or .csv.")],
    events: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also list the fog events as CSV.")
    ] = None,
    database: Database = DEFAULT_DATABASE,
    month: Annotated[
        list[str] | None,
        typer.Option(metavar="YYYY-MM", help="Repeatable.  [default: every month with measurements]"),
    ] = None,
    unit_id: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this box. Repeatable.")
    ] = None,
    zone: Annotated[
        str,
        typer.Option(
            "--zone",
            "--time-zone",
            metavar="ZONE",
            help="Of the months and the times, such as Europe/Berlin.",
        ),
    ] = "UTC",
    limit_m: Annotated[
        list[float] | None, typer.Option(metavar="METRES", help="Repeatable.  [default: 1000, 500 and 200]")
    ] = None,
    basis: Annotated[
        AlarmBasis, typer.Option(case_sensitive=False, help="What the limits apply to.")
    ] = "mean",
) -> None:
    """For each box and month: availability, hours below each limit, and fog events.

    Example: beamsight fleet report --month 2026-01 --zone Europe/Berlin --output january.html
    """
    need_fleet_extra()
    from beamsight.formats.times.zones import parse_zone
    from beamsight_host.fleet.database.store import open_database
    from beamsight_host.fleet.reports.months import Month
    from beamsight_host.fleet.reports.records import DEFAULT_LIMITS_M, ReportSettings
    from beamsight_host.fleet.reports.writing import write_report

    months, limits_m = tuple(map(Month.parse, month or ())), tuple(limit_m or DEFAULT_LIMITS_M)
    settings = ReportSettings(months, tuple(unit_id or ()), parse_zone(zone), limits_m, basis)
    with open_database(database) as opened:
        rows = write_report(opened, settings, output, events).rows
    boxes, periods = len({row.unit for row in rows}), len({row.month for row in rows})
    found = f"Boxes: {boxes:,}, months: {periods:,}, fog events: {sum(len(row.events) for row in rows):,}."
    typer.echo(f"{found if rows else 'No box was in service in this period.'} Wrote {output}")
    if events:
        typer.echo(f"Wrote the events to {events}")
    elif output.suffix.lower() == ".csv" and any(row.events for row in rows):
        typer.echo("--events FILE.csv lists the events.")
