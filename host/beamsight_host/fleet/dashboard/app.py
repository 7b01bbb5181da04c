"""The web application: its routes."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from prometheus_client import generate_latest
from starlette.applications import Starlette
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from beamsight.errors import import_extra
from beamsight_host.fleet.collector import Collector
from beamsight_host.fleet.dashboard.alert_routes import alert_routes
from beamsight_host.fleet.dashboard.api import Api
from beamsight_host.fleet.dashboard.errors import EXPECTED_ERRORS, as_json
from beamsight_host.fleet.dashboard.gate import Gate
from beamsight_host.fleet.dashboard.metrics import FleetMetrics
from beamsight_host.fleet.dashboard.report_routes import ReportRoutes
from beamsight_host.fleet.dashboard.signing_in import SigningIn
from beamsight_host.fleet.dashboard.tiles import Tiles
from beamsight_host.fleet.database.store import Database

_STATIC = Path(__file__).with_name("static")
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
# Higher levels take several times as long for a tenth less.
_GZIP_LEVEL = 3


def build_app(
    database: Database, collector: Collector, logins: Sequence[str] = (), tiles: Tiles | None = None
) -> ASGIApp:
    plotly = files(import_extra("plotly", "fleet", "The dashboard")) / "package_data"
    metrics, signing_in = FleetMetrics(database, collector), SigningIn(database, logins)

    def health(_: Request) -> Response:
        database.identity()
        return JSONResponse({"problem": collector.problem}, 503 if collector.problem else 200)

    # Under /api/v1, behind the gate. A route that changes something is an `action`.
    api = [
        *Api(database, lambda: collector.problem, tiles).routes(),
        *alert_routes(database),
        *ReportRoutes(database).routes(),
        *signing_in.routes(),
    ]
    routes = [
        Route("/", lambda _: FileResponse(_STATIC / "index.html")),
        Route("/healthz", health),
        Route("/metrics", lambda _: Response(generate_latest(metrics), media_type=_METRICS_TYPE)),
        Mount("/api/v1", routes=api),
        Mount("/static", StaticFiles(directory=_STATIC)),
        Mount("/plotly", StaticFiles(directory=str(plotly))),
    ]
    handlers = dict.fromkeys(EXPECTED_ERRORS, as_json)
    app = Starlette(routes=routes, exception_handlers=handlers)
    return Gate(GZipMiddleware(app, compresslevel=_GZIP_LEVEL), signing_in, tiles)
