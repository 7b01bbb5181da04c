"""Where a box stands, as `provision` and `fleet place` take it."""

from typing import TYPE_CHECKING, Annotated

import typer

from beamsight.errors import InputError

if TYPE_CHECKING:
    from beamsight.unit.site import SiteSection

LatitudeDeg = Annotated[
    float | None, typer.Option(min=-90, max=90, metavar="DEG", help="For the map; south is negative.")
]
LongitudeDeg = Annotated[
    float | None, typer.Option(min=-180, max=180, metavar="DEG", help="For the map; west is negative.")
]
BearingDeg = Annotated[
    float | None, typer.Option(min=0, max=360, metavar="DEG", help="The beam's, clockwise from true north.")
]


def site_of(
    latitude_deg: float | None, longitude_deg: float | None, bearing_deg: float | None
) -> "SiteSection | None":
    from beamsight.unit.site import SiteSection

    if latitude_deg is longitude_deg is bearing_deg is None:
        return None
    try:
        return SiteSection(latitude_deg=latitude_deg, longitude_deg=longitude_deg, bearing_deg=bearing_deg)
    except ValueError:
        raise InputError("give a number for each of --latitude-deg, --longitude-deg, --bearing-deg") from None
