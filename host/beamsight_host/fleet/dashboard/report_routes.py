"""The routes of the monthly report, and of a box's health history."""

import threading
import time
from datetime import UTC, datetime
from typing import Annotated

from pydantic import BeforeValidator
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from beamsight.formats.messages.base import Text, UnitId
from beamsight.formats.messages.topics import unit_key
from beamsight.formats.times.zones import parse_zone
from beamsight.unit.box import AlarmBasis
from beamsight_host.fleet.dashboard.api import known_unit
from beamsight_host.fleet.dashboard.queries import PlotQuery, Query
from beamsight_host.fleet.database.health_history import health_series
from beamsight_host.fleet.database.store import Database
from beamsight_host.fleet.reports.making import make_report
from beamsight_host.fleet.reports.months import Month
from beamsight_host.fleet.reports.printable import as_html
from beamsight_host.fleet.reports.records import (
    DEFAULT_LIMITS_M,
    REPORT_FORMAT_VERSION,
    Report,
    ReportSettings,
)
from beamsight_host.fleet.reports.tables import Table, as_csv, as_objects, events_table, summary_table

# A report shares its process with the collector, and the page waits 20 s for an answer.
MAX_BOXES = 100
_WAIT_S = 15.0
# A report is kept for this many times as long as it took, so a download after a slow one costs nothing.
_KEPT_PER_SECOND = 20


class ReportQuery(Query):
    month: Text | None = None
    unit: UnitId | None = None
    time_zone: Text = "UTC"
    limits_m: Annotated[tuple[float, ...], BeforeValidator(lambda text: text.replace(",", " ").split())] = (
        DEFAULT_LIMITS_M
    )
    basis: AlarmBasis = "mean"

    def settings(self) -> ReportSettings:
        zone = parse_zone(self.time_zone)
        month = Month.parse(self.month) if self.month else Month.at(datetime.now(UTC).timestamp(), zone)
        return ReportSettings((month,), (self.unit,) if self.unit else (), zone, self.limits_m, self.basis)


class ReportRoutes:
    def __init__(self, database: Database) -> None:
        self._database, self._turn = database, threading.Lock()
        self._last: Report | None = None
        self._kept_until_s = 0.0

    def routes(self) -> list[Route]:
        return [
            Route("/report", self.tables),
            Route("/report.html", lambda request: HTMLResponse(as_html(self._report(request)))),
            Route("/report.csv", self.summary),
            Route("/fog-events.csv", self.events),
            Route("/health", self.health),
        ]

    def tables(self, request: Request) -> Response:
        report = self._report(request)
        return JSONResponse(
            {
                "format_version": REPORT_FORMAT_VERSION,
                "month": str(report.settings.months[0]),
                "made": report.made.isoformat(timespec="seconds"),
                "limits_m": report.settings.limits_m,
                "boxes": as_objects(summary_table(report)),
                "events": as_objects(events_table(report)),
            }
        )

    def summary(self, request: Request) -> Response:
        return _download("report", report := self._report(request), summary_table(report))

    def events(self, request: Request) -> Response:
        return _download("fog-events", report := self._report(request), events_table(report))

    def health(self, request: Request) -> Response:
        known_unit(self._database, (query := PlotQuery.of(request)).unit)
        with self._database.reading() as connection:
            return JSONResponse(health_series(connection, query.unit, *query.period()))

    def _report(self, request: Request) -> Report:
        settings = (query := ReportQuery.of(request)).settings()
        if query.unit:
            known_unit(self._database, query.unit)
        if not self._turn.acquire(timeout=_WAIT_S):
            raise HTTPException(503, "another report is being made; try again")
        try:
            began_s = time.monotonic()
            if self._last is None or self._last.settings != settings or began_s > self._kept_until_s:
                self._last = make_report(self._database, settings, max_boxes=MAX_BOXES)
                self._kept_until_s = began_s + _KEPT_PER_SECOND * (time.monotonic() - began_s)
            return self._last
        finally:
            self._turn.release()


def _download(kind: str, report: Report, table: Table) -> Response:
    name = "-".join([kind, str(report.settings.months[0]), *map(unit_key, report.settings.unit_ids)])
    disposition = f"attachment; filename*=UTF-8''{name}.csv"
    return Response(as_csv(table), media_type="text/csv", headers={"Content-Disposition": disposition})
