"""A report into its files."""

from contextlib import ExitStack
from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.atomic import atomic_path
from beamsight.formats.results.writing import check_outputs
from beamsight_host.fleet.database.store import Database
from beamsight_host.fleet.reports.making import make_report
from beamsight_host.fleet.reports.printable import as_html
from beamsight_host.fleet.reports.records import Report, ReportSettings
from beamsight_host.fleet.reports.tables import as_csv, events_table, summary_table


def write_report(database: Database, settings: ReportSettings, output: Path, events: Path | None) -> Report:
    """The files are opened first, so that a wrong name fails at once."""
    if (suffix := output.suffix.lower()) not in (".csv", ".html", ".htm"):
        raise InputError(f"{output}: expected a name ending in .html or .csv")
    if events and events.suffix.lower() != ".csv":
        raise InputError(f"{events}: expected a name ending in .csv")
    check_outputs([output, events], [database.path] if database.path else [])
    with ExitStack() as files:
        scratch = files.enter_context(atomic_path(output))
        events_scratch = events and files.enter_context(atomic_path(events))
        report = make_report(database, settings)
        scratch.write_bytes((as_csv(summary_table(report)) if suffix == ".csv" else as_html(report)).encode())
        if events_scratch:
            events_scratch.write_bytes(as_csv(events_table(report)).encode())
    return report
