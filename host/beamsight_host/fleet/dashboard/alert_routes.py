"""The alerts' routes."""

from typing import Annotated

from pydantic import Field
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from beamsight.formats.messages.base import Count, UnitId
from beamsight_host.fleet.alerts.events import Kind
from beamsight_host.fleet.alerts.listing import Show, acknowledge, list_events
from beamsight_host.fleet.dashboard.actions import action
from beamsight_host.fleet.dashboard.queries import MAX_ROWS, Query
from beamsight_host.fleet.database.store import Database
from beamsight_host.fleet.people.person import Person


class AlertsQuery(Query):
    show: Show = Show.OPEN
    unit: UnitId | None = None
    kind: Kind | None = None
    limit: int = Field(default=100, ge=0, le=MAX_ROWS)
    offset: int = Field(default=0, ge=0, le=10**9)


class Acknowledging(Query):
    ids: Annotated[list[Count], Field(min_length=1, max_length=MAX_ROWS)]


def alert_routes(database: Database) -> list[Route]:
    def listing(request: Request) -> Response:
        return JSONResponse(list_events(database, **dict(AlertsQuery.of(request))))

    def acknowledging(person: Person, body: Acknowledging) -> dict[str, int]:
        return {"acknowledged": acknowledge(database, body.ids, person.name)}

    return [Route("/alerts", listing), action("/acknowledge", Acknowledging, acknowledging)]
