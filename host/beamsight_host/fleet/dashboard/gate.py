"""Who may see the dashboard, and what its pages may load."""

from pathlib import Path

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from beamsight.errors import InputError
from beamsight.formats.text import read_text
from beamsight_host.fleet.dashboard.errors import EXPECTED_ERRORS, as_json
from beamsight_host.fleet.dashboard.forgery import forgery
from beamsight_host.fleet.dashboard.signing_in import SigningIn
from beamsight_host.fleet.dashboard.tiles import Tiles
from beamsight_host.fleet.listening import is_loopback
from beamsight_host.fleet.people.person import LOCAL_OPERATOR

LOGIN_FILE_LIMIT_BYTES = 100_000

_SIGN_IN_PAGE = Path(__file__).with_name("static") / "sign-in.html"
# What that page needs. All else is behind the gate.
_OPEN_PATHS = (
    "/api/v1/sign-in",
    "/static/sign-in.js",
    "/static/page.js",
    "/static/style.css",
    "/static/icon.svg",
)
_BASIC = {"WWW-Authenticate": 'Basic realm="Beamsight", charset="UTF-8"'}
# A scheme that browsers don't know, so that they open no password box of their own.
_FORM = {"WWW-Authenticate": 'Cookie realm="Beamsight"'}


def read_logins(path: Path) -> list[str]:
    """One `user:password` a line. Errors never quote a line."""
    logins = []
    for number, line in enumerate(read_text(path, LOGIN_FILE_LIMIT_BYTES).split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        user, _, password = (part.strip() for part in line.partition(":"))
        if not user or not password:
            raise InputError(f"{path}, line {number}: expected USER:PASSWORD")
        logins.append(f"{user}:{password}")
    if not logins:
        raise InputError(f"{path}: holds no USER:PASSWORD line")
    return logins


class Gate:
    """Lets in whoever has signed in; while there is nobody who could, only this machine's own names."""

    def __init__(self, app: ASGIApp, signing_in: SigningIn, tiles: Tiles | None) -> None:
        self._app, self._signing_in = app, signing_in
        self._headers = {
            # Plotly writes its own styles, and draws a heat map as a data: image.
            "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
            f"img-src 'self' data: blob:{f' {tiles.origin}' if tiles else ''}; "
            "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "no-referrer",
            "Cache-Control": "private, no-cache",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        request = Request(scope)
        try:
            refusal = await self._refusal(request)
        except EXPECTED_ERRORS as error:
            refusal = as_json(request, error)
        await (refusal or self._app)(scope, receive, send_with_headers)

    async def _refusal(self, request: Request) -> Response | None:
        """Notes the person in the request's scope, if it lets them in."""
        scope, signing_in = request.scope, self._signing_in
        if reason := forgery(request.method, request.headers):
            raise HTTPException(403, reason)
        if not await run_in_threadpool(signing_in.accounts.required):
            _check_local(request.headers.get("host", "localhost"))
            scope["person"] = LOCAL_OPERATOR
            return None
        if scope["path"] in _OPEN_PATHS:
            return None
        scope["in_session"] = bool(person := await signing_in.by_session(request))
        scope["person"] = person or await signing_in.by_basic(request)
        return None if scope["person"] else self._challenge(request)

    def _challenge(self, request: Request) -> Response:
        headers, wants_basic = request.headers, "basic" in request.query_params
        if request.scope["path"] == "/" and "text/html" in headers.get("accept", "") and not wants_basic:
            return HTMLResponse(_SIGN_IN_PAGE.read_bytes(), 401, _FORM)
        from_a_page = "x-requested-with" in headers or self._signing_in.cookie in request.cookies
        raise HTTPException(
            401, "sign in to see the fleet", _FORM if from_a_page and not wants_basic else _BASIC
        )


def _check_local(host: str) -> None:
    """A foreign page can point its own name at 127.0.0.1, and so read what listens there."""
    if not is_loopback(host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]):
        raise HTTPException(403, "without people or --login-file, this server answers only as localhost")
