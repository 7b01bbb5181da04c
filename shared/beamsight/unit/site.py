"""The unit file's table for where a box stands, which the fleet's map shows."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from beamsight.unit.section import Section

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Bearing = Annotated[float, Field(ge=0, le=360)]


class SiteSection(Section):
    """WGS 84, north and east positive. The bearing is the beam's, clockwise from true north."""

    latitude_deg: Latitude | None = None
    longitude_deg: Longitude | None = None
    bearing_deg: Bearing | None = None

    @model_validator(mode="after")
    def _all_or_none(self) -> Self:
        if len({value is None for _, value in self}) > 1:
            raise ValueError("give latitude_deg, longitude_deg and bearing_deg together")
        return self
