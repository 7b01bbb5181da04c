"""`beamsight fleet place`."""

from typing import Annotated

import typer

from beamsight.errors import InputError
from beamsight_host.cli.fleet.options import DEFAULT_DATABASE, Database
from beamsight_host.cli.site_options import BearingDeg, LatitudeDeg, LongitudeDeg, site_of
from beamsight_host.fleet.extra import need_fleet_extra


def place(
    box: Annotated[str, typer.Argument(metavar="BOX", help="The box's id.")],
    latitude_deg: LatitudeDeg = None,
    longitude_deg: LongitudeDeg = None,
    bearing_deg: BearingDeg = None,
    clear: Annotated[bool, typer.Option("--clear", help="Go back to what the box itself says.")] = False,
    database: Database = DEFAULT_DATABASE,
) -> None:
    """Put a box on the map, whatever its own unit file says.

    Example: beamsight fleet place a7-north --latitude-deg 47.77 --longitude-deg 9.16 --bearing-deg 340
    """
    need_fleet_extra()
    from beamsight.unit.site import SiteSection
    from beamsight_host.fleet.database.sites import place_unit
    from beamsight_host.fleet.database.store import open_database

    if clear == bool(site := site_of(latitude_deg, longitude_deg, bearing_deg)):
        raise InputError("give either --latitude-deg, --longitude-deg and --bearing-deg, or --clear")
    with open_database(database) as opened, opened.writing() as connection:
        place_unit(connection, box, site or SiteSection())
    typer.echo(f"{box} is now where its own unit file says." if clear else f"Placed {box}.")
