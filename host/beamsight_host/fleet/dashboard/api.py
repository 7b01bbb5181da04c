"""The JSON API. A box's id is a query parameter, since it may hold any character."""

from collections.abc import Callable
from datetime import UTC, datetime
from itertools import chain, islice
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response, StreamingResponse
from starlette.routing import Route

from beamsight.formats.messages.topics import unit_key
from beamsight.formats.results.csv_file import csv_lines
from beamsight.measurement import format_time
from beamsight.version import __version__
from beamsight_host.fleet.dashboard.actions import action, person_of
from beamsight_host.fleet.dashboard.queries import (
    MapQuery,
    OverviewQuery,
    PeriodQuery,
    Placing,
    PlotQuery,
    RowsQuery,
    UnitQuery,
)
from beamsight_host.fleet.dashboard.tiles import Tiles
from beamsight_host.fleet.database.history import Selection, plot_series, read_measurements, read_page
from beamsight_host.fleet.database.mapping import fleet_map
from beamsight_host.fleet.database.overview import overview, unit_detail
from beamsight_host.fleet.database.sites import place_unit
from beamsight_host.fleet.database.store import Database
from beamsight_host.fleet.people.person import Person

# Each piece of a download is a hand-over between threads.
_LINES_PER_PIECE = 1000


class Api:
    def __init__(self, database: Database, problem: Callable[[], str | None], tiles: Tiles | None) -> None:
        self._database, self._problem, self._tiles = database, problem, tiles

    def routes(self) -> list[Route]:
        return [
            Route("/overview", self.overview),
            Route("/unit", self.unit),
            Route("/map", self.map),
            Route("/series", self.series),
            Route("/measurements", self.measurements),
            Route("/measurements.csv", self.download),
            Route("/session", self.session),
            action("/place", Placing, self.place),
        ]

    def session(self, request: Request) -> Response:
        person = vars(person_of(request)) | {"in_session": request.scope.get("in_session", False)}
        tiles = self._tiles and vars(self._tiles)
        return JSONResponse({"format_version": 1, **person, "tiles": tiles, **self._server()})

    def place(self, _: Person, placing: Placing) -> None:
        with self._database.writing() as connection:
            place_unit(connection, placing.unit, placing.site)

    def overview(self, request: Request) -> Response:
        found = overview(self._database, **dict(OverviewQuery.of(request)))
        return JSONResponse(found.as_json() | self._server())

    def unit(self, request: Request) -> Response:
        return JSONResponse(known_unit(self._database, UnitQuery.of(request).unit) | self._server())

    def map(self, request: Request) -> Response:
        query = MapQuery.of(request)
        return JSONResponse(fleet_map(self._database, query.area(), query.beams))

    def series(self, request: Request) -> Response:
        known_unit(self._database, (query := PlotQuery.of(request)).unit)
        return JSONResponse(plot_series(self._database, query.unit, *query.period()))

    def measurements(self, request: Request) -> Response:
        known_unit(self._database, (query := RowsQuery.of(request)).unit)
        page, more = read_page(self._database, query.selection(), query.limit)
        return JSONResponse(
            {
                "format_version": 1,
                "measurements": [row.model_dump(mode="json") for row in page],
                "next_start": format_time(page[-1].time) if more else None,
            }
        )

    def download(self, request: Request) -> Response:
        known_unit(self._database, (query := PeriodQuery.of(request)).unit)
        lines = csv_lines(read_measurements(self._database, selection := query.selection()))
        pieces = ("".join(chain([first], islice(lines, _LINES_PER_PIECE))) for first in lines)
        disposition = f"attachment; filename*=UTF-8''{_file_name(query.unit, selection)}"
        return StreamingResponse(pieces, media_type="text/csv", headers={"Content-Disposition": disposition})

    def _server(self) -> dict[str, Any]:
        return {"server_version": __version__, "problem": self._problem()}


def known_unit(database: Database, unit_id: str) -> dict[str, Any]:
    """A box's details, or a 404."""
    if (detail := unit_detail(database, unit_id)) is None:
        raise HTTPException(404, f"no box with the id {unit_id!r} has reported")
    return detail


def _file_name(unit_id: str, selection: Selection) -> str:
    """The box and the period, percent-encoded, and without the colons that Windows refuses."""
    start, end = selection.start, selection.end or datetime.now(UTC)
    first = f"{start.astimezone(UTC):%Y%m%dT%H%M%SZ}" if start else "all"
    return f"{unit_key(unit_id)}_{first}_{end.astimezone(UTC):%Y%m%dT%H%M%SZ}.csv"
