"""`beamsight fleet rollout`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from beamsight.errors import InputError
from beamsight.formats.messages.commands import Action
from beamsight_host.cli.fleet import options
from beamsight_host.cli.fleet.command_options import AsJson, CommandKey, FleetBroker, seconds
from beamsight_host.cli.fleet_folder import DEFAULT_FLEET_DIR, FleetDir
from beamsight_host.fleet.extra import need_fleet_extra


def rollout(
    bundle: Annotated[Path, typer.Argument(help="An update made by `beamsight release`.")],
    url: Annotated[str, typer.Option(help="Where the boxes can fetch that same file.")],
    boxes: Annotated[
        list[str] | None, typer.Argument(metavar="[BOX...]", help="Updated in this order.")
    ] = None,
    everyone: Annotated[bool, typer.Option("--all", help="Then every other box in the database.")] = False,
    first: Annotated[int, typer.Option(min=1, help="How many must prove it before the rest start.")] = 2,
    largest_wave: Annotated[int, typer.Option(min=1, help="The most boxes to update at once.")] = 100,
    answer_s: Annotated[
        float, typer.Option(callback=seconds, help="A box silent this long is skipped.")
    ] = 60,
    wait_s: Annotated[
        float, typer.Option(callback=seconds, help="For a wave's downloads and trials.")
    ] = 7200,
    as_json: AsJson = False,
    database: options.Database = options.DEFAULT_DATABASE,
    fleet_dir: FleetDir = DEFAULT_FLEET_DIR,
    key: CommandKey = None,
    broker: FleetBroker = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
) -> None:
    """Update a few boxes, then more, and stop at the first failure. Run it again to carry on.

    Exits with 1 unless every box ends up on the release.

    Example: beamsight fleet rollout update.bsup test-rig --all --url https://example.org/update.bsup
    """
    from beamsight_host.fleet.commanding import wording
    from beamsight_host.fleet.commanding.requests import make_request
    from beamsight_host.fleet.commanding.rollout import Pace, roll_out
    from beamsight_host.fleet.commanding.session import open_session
    from beamsight_host.fleet.connect import BrokerOptions

    def say(text: str) -> None:
        typer.echo(text, err=as_json)

    update = make_request(Action.UPDATE, file=bundle, url=url)
    if not (chosen := [*(boxes or []), *(_known_boxes(database) if everyone else [])]):
        raise InputError(
            "the database has no boxes" if everyone else "name the boxes to update, or give --all"
        )
    login = BrokerOptions(broker, password_file, ca_file, cert_file, key_file)
    pace = Pace(first, largest_wave, answer_s, wait_s)
    with open_session(fleet_dir, key, login, lambda exchange: say(wording.describe(exchange))) as dispatcher:
        result = roll_out(
            dispatcher, update, chosen, pace, lambda wave: say(f"Updating {wording.some_of(wave)}")
        )
    say(wording.summary(result, update.version))
    if as_json:
        outcomes = list(map(wording.as_object, result.exchanges))
        typer.echo(json.dumps({"format_version": 1, "boxes": outcomes, "untouched": result.untouched}))
    raise typer.Exit(0 if all(exchange.state == "done" for exchange in result.exchanges) else 1)


def _known_boxes(url: str) -> list[str]:
    need_fleet_extra()
    from beamsight_host.fleet.database.overview import units_in_service
    from beamsight_host.fleet.database.store import open_database

    with open_database(url) as database:
        return units_in_service(database)
