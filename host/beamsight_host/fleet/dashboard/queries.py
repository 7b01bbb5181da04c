"""The API's query parameters and request bodies."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from starlette.requests import Request

from beamsight.errors import InputError
from beamsight.formats.messages.base import Text, UnitId
from beamsight.formats.times.parsing import parse_utc
from beamsight.unit.site import SiteSection
from beamsight_host.fleet.database.history import Selection
from beamsight_host.fleet.database.overview import Order, State

MAX_ROWS = 10_000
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
    order: Order = Order.ATTENTION
    limit: Limit = 100
    offset: int = Field(default=0, ge=0, le=10**9)


class UnitQuery(Query):
    unit: UnitId


class Placing(UnitQuery):
    site: SiteSection


class PeriodQuery(UnitQuery):
    start: Time = None
    end: Time = None

    def selection(self) -> Selection:
        return Selection(self.unit, self.start, self.end)


class RowsQuery(PeriodQuery):
    limit: Limit = 1000


class PlotQuery(UnitQuery):
    end: Time = None
    span_s: float = Field(default=86_400, ge=1, le=MAX_PLOT_SPAN.total_seconds())

    def period(self) -> tuple[datetime, datetime]:
        end = self.end or datetime.now(UTC)
        try:
            return end - timedelta(seconds=self.span_s), end
        except OverflowError as error:
            raise InputError("end: the period would start before the year 1") from error
