"""Where boxes stand: as each says itself, unless an operator has placed it."""

from sqlalchemy import Connection, func

from beamsight.errors import InputError
from beamsight.unit.site import SiteSection
from beamsight_host.fleet.database.schema import units

SITE = {name: func.coalesce(units.c[f"placed_{name}"], units.c[name]) for name in SiteSection.model_fields}


def add_site_columns(connection: Connection) -> None:
    for name in ("latitude_deg", "longitude_deg", "bearing_deg"):
        for column in (name, f"placed_{name}"):
            connection.exec_driver_sql(f"ALTER TABLE units ADD COLUMN {column} FLOAT8")


def place_unit(connection: Connection, unit_id: str, site: SiteSection) -> None:
    """An empty site takes the placing back, which leaves the box's own."""
    placed = {f"placed_{name}": value for name, value in site}
    if not connection.execute(units.update().where(units.c.unit == unit_id).values(placed)).rowcount:
        raise InputError(f"no box with the id {unit_id!r} has reported")
