"""The API's query parameters and request bodies."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from starlette.requests import Request

from beamsight.errors import InputError
from beamsight.formats.messages.base import Text, UnitId
from beamsight.formats.times.parsing import parse_utc
from beamsight.unit.site import Latitude, Longitude, SiteSection
from beamsight_host.fleet.database.history import Selection
from beamsight_host.fleet.database.mapping import Area
from beamsight_host.fleet.database.overview import Order
from beamsight_host.fleet.database.states import State

MAX_ROWS = 10_000
DEFAULT_SPAN_S = 86_400
MAX_PLOT_SPAN = timedelta(days=366)

Time = Annotated[datetime | None, BeforeValidator(lambda text: parse_utc(text))]
Limit = Annotated[int, Field(ge=1, le=MAX_ROWS)]


class Query(BaseModel):
    # A misspelt filter must not pass for an unfiltered answer.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def of(cls, request: Request) -> Self:
        try:
            return cls.model_validate(dict(request.query_params))
        except ValidationError as error:
            raise _explained(error) from error

    @classmethod
    def of_json(cls, body: bytes) -> Self:
        try:
            return cls.model_validate_json(body or b"{}")
        except ValidationError as error:
            raise _explained(error) from error


def _explained(error: ValidationError) -> InputError:
    problem = error.errors()[0]
    return InputError(f"{(problem['loc'] or ['body'])[0]}: {problem['msg'].removeprefix('Value error, ')}")


class OverviewQuery(Query):
    search: Text = ""
    state: State | None = None
    fog_only: bool = False
    with_warnings: bool = False
    needs_visit: bool = False
    order: Order | None = None
    limit: Limit = 100
    offset: int = Field(default=0, ge=0, le=10**9)


class UnitQuery(Query):
    unit: UnitId


class Placing(UnitQuery):
    site: SiteSection


class MapQuery(Query):
    south: Latitude = -90
    west: Longitude = -180
    north: Latitude = 90
    east: Longitude = 180
    beams: bool = False

    def area(self) -> Area:
        return Area(self.south, self.west, self.north, self.east)


class PeriodQuery(UnitQuery):
    start: Time = None
    end: Time = None
    span_s: float | None = Field(default=None, ge=1, le=MAX_PLOT_SPAN.total_seconds())
    """In place of `start`: this long before `end`, or before now."""

    def selection(self) -> Selection:
        if self.span_s is None:
            return Selection(self.unit, self.start, self.end)
        return Selection(self.unit, *self.period())

    def period(self) -> tuple[datetime, datetime]:
        if self.start and self.span_s:
            raise InputError("give start or span_s, not both")
        end = self.end or datetime.now(UTC)
        try:
            return self.start or end - timedelta(seconds=self.span_s or DEFAULT_SPAN_S), end
        except OverflowError as error:
            raise InputError("end: the period would start before the year 1") from error


class RowsQuery(PeriodQuery):
    limit: Limit = 1000


class PlotQuery(PeriodQuery):
    def period(self) -> tuple[datetime, datetime]:
        start, end = super().period()
        if end - start > MAX_PLOT_SPAN:
            raise InputError(f"a plot spans at most {MAX_PLOT_SPAN.days} days")
        return start, end
