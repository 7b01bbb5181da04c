"""`beamsight fleet alerts`, `acknowledge` and `test-notice`."""

import getpass
import json
from pathlib import Path
from typing import Annotated

import typer

from beamsight.errors import BeamsightError, InputError
from beamsight.formats.printable import printable
from beamsight_host.cli.fleet.options import DEFAULT_DATABASE, Database, Notify, RulesFile
from beamsight_host.fleet.extra import need_fleet_extra


def alerts(
    database: Database = DEFAULT_DATABASE,
    history: Annotated[bool, typer.Option("--all", help="Also those that have ended.")] = False,
    unit_id: Annotated[str | None, typer.Option(metavar="ID", help="Only this box.")] = None,
    limit: Annotated[int, typer.Option(min=0, max=10**9, help="Most alerts to list; 0 for all.")] = 100,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """List the open alerts, and any receiver that notices don't reach.

    Example: beamsight fleet alerts --all --unit-id a7-north
    """
    need_fleet_extra()
    from beamsight_host.fleet.alerts.listing import Show, list_events
    from beamsight_host.fleet.database.overview import unit_detail
    from beamsight_host.fleet.database.store import open_database
    from beamsight_host.fleet.table import alerts_text

    with open_database(database) as opened:
        if unit_id is not None and unit_detail(opened, unit_id) is None:
            raise InputError(f"{opened.name}: has no box {unit_id!r}; `beamsight fleet status` lists them")
        found = list_events(opened, Show.ALL if history else Show.OPEN, unit_id, limit=limit or None)
    typer.echo(json.dumps(found) if as_json else alerts_text(found))


def acknowledge(
    numbers: Annotated[
        list[int], typer.Argument(metavar="ALERT...", min=1, max=2**53, help="The alerts' numbers.")
    ],
    database: Database = DEFAULT_DATABASE,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who has seen to it.  [default: you]")
    ] = None,
) -> None:
    """Record that somebody has seen these alerts.

    Example: beamsight fleet acknowledge 17 18 --by "night shift"
    """
    need_fleet_extra()
    from beamsight_host.fleet.alerts import listing
    from beamsight_host.fleet.database.store import open_database

    if not (person := printable(getpass.getuser() if by is None else by).strip()):
        raise InputError("--by: the name is empty")
    with open_database(database) as opened:
        count = listing.acknowledge(opened, numbers, person)
    earlier = len(set(numbers)) - count
    typer.echo(
        f"Acknowledged by {person}: {count}" + (f"; acknowledged before: {earlier}" if earlier else "")
    )


def test_notice(
    notify: Notify = None,
    rules: RulesFile = None,
    fleet_dir: Annotated[Path | None, typer.Option(metavar="DIR", help="Take its alerts.toml.")] = None,
    receiver: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one of the file's.")] = None,
) -> None:
    """Check the rules file, and send each receiver a test notice. It needs no running server.

    Example: beamsight fleet test-notice --rules fleet/alerts.toml
    """
    need_fleet_extra()
    from beamsight_host.fleet.alerts.courier import send_test_notice
    from beamsight_host.fleet.alerts.settings import load_settings

    receivers = load_settings(notify or (), rules, fleet_dir).receivers
    if not (chosen := [each for each in receivers if receiver is None or each.name == receiver.lower()]):
        known = ", ".join(each.name for each in receivers)
        raise InputError(
            f"--receiver: expected one of {known}" if known else "give --notify, or --rules with [receivers]"
        )
    problems = send_test_notice(chosen)
    for name, problem in problems.items():
        typer.echo(f"{name}: {f'FAILED: {problem}' if problem else 'sent'}")
    if failed := [name for name, problem in problems.items() if problem]:
        raise BeamsightError(f"the test notice didn't reach {', '.join(failed)}")
