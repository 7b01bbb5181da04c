"""What the map shows of an area."""

import heapq
import time
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, and_, func, or_, select

from beamsight_host.fleet.database.beams import read_beams
from beamsight_host.fleet.database.overview import as_time
from beamsight_host.fleet.database.schema import units
from beamsight_host.fleet.database.sites import SITE
from beamsight_host.fleet.database.states import STATES, State, state_rank
from beamsight_host.fleet.database.store import Database

# More than this can't be told apart on a screen.
MAX_BEAMS = 300
UNPLACED_LISTED = 20

_GOOD = (State.OK, State.WARNING)
_LATITUDE, _LONGITUDE = SITE["latitude_deg"], SITE["longitude_deg"]
_VALUES = ("mor_m", "mor_upper_bound_m", "fog_front_m", "alarm_level")


@dataclass(frozen=True)
class Area:
    """In degrees. `west` is greater than `east` across the 180th meridian."""

    south: float = -90
    west: float = -180
    north: float = 90
    east: float = 180

    def condition(self) -> ColumnElement[bool]:
        join = and_ if self.west <= self.east else or_
        return and_(
            _LATITUDE.between(self.south, self.north), join(self.west <= _LONGITUDE, self.east >= _LONGITUDE)
        )

    def off_centre(self, box: dict[str, Any]) -> float:
        middle = self.west + (self.east - self.west) % 360 / 2
        across = (box["longitude_deg"] - middle + 180) % 360 - 180
        return float(across**2 + (box["latitude_deg"] - (self.south + self.north) / 2) ** 2)


def fleet_map(database: Database, area: Area, beams: bool) -> dict[str, Any]:
    """Only what is current and trusted has a value here, so that no map can show more."""
    rank = state_rank(time.time())
    columns = (
        *units.c["unit", "name", "measured_unix_s", "sequence"],
        rank,
        *SITE.values(),
        *units.c[_VALUES],
    )
    with database.reading() as connection:
        rows = connection.execute(select(*columns).where(~units.c.retired, area.condition())).all()
        boxes = {row[0]: _box(*row[:2], *row[4:]) for row in rows}
        good = [row for row in rows if boxes[row[0]]["state"] in _GOOD]
        if beams:
            nearest = heapq.nsmallest(MAX_BEAMS, good, key=lambda row: area.off_centre(boxes[row[0]]))
            newest = {row.unit: (as_time(row.measured_unix_s), row.sequence) for row in nearest}
            for unit, beam in read_beams(connection, newest).items():
                boxes[unit]["beam"] = beam
        shown = {"units": list(boxes.values()), "beams_left_out": beams and len(good) > MAX_BEAMS}
        return {"format_version": 1, **shown, **_whole_fleet(connection, rank)}


def _box(unit: str, name: str | None, rank: int, *numbers: float | None) -> dict[str, Any]:
    box = {
        "unit": unit,
        "name": name,
        "state": (state := STATES[rank]),
        **dict(zip(SITE, numbers, strict=False)),
    }
    shown = (
        _VALUES if state in _GOOD else ("mor_upper_bound_m", "alarm_level") if state is State.INVALID else ()
    )
    values = zip(_VALUES, numbers[len(SITE) :], strict=True)
    return box | {key: value for key, value in values if value is not None and key in shown}


def _whole_fleet(connection: Connection, rank: ColumnElement[int]) -> dict[str, Any]:
    corners = (func.min(_LATITUDE), func.min(_LONGITUDE), func.max(_LATITUDE), func.max(_LONGITUDE))
    totals = select(func.count() - func.count(_LATITUDE), *corners).where(~units.c.retired)
    unplaced, *extent = connection.execute(totals).one()
    first = select(units.c.unit, units.c.name, rank).where(~units.c.retired, _LATITUDE.is_(None))
    listed = connection.execute(first.order_by(units.c.unit).limit(UNPLACED_LISTED)) if unplaced else ()
    return {
        "extent": None if None in extent else vars(Area(*extent)),
        "unplaced": unplaced,
        "first_unplaced": [
            {"unit": unit, "name": name, "state": STATES[index]} for unit, name, index in listed
        ],
    }
