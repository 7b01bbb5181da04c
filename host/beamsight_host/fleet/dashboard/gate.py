"""Who may see the dashboard, and what its pages may load."""

import base64
import hashlib
import hmac
from collections.abc import Sequence
from pathlib import Path

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from beamsight.errors import InputError
from beamsight.formats.text import read_text
from beamsight_host.fleet.dashboard.forgery import forgery
from beamsight_host.fleet.listening import is_loopback
from beamsight_host.fleet.people.person import LOCAL_OPERATOR, Person, Role

LOGIN_FILE_LIMIT_BYTES = 100_000

_HEADERS = {
    # Plotly writes its own styles, and draws a heat map as a data: image.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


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
    """HTTP Basic authentication (RFC 7617) where there are logins; else only this machine's own names."""

    def __init__(self, app: ASGIApp, logins: Sequence[str]) -> None:
        self._app = app
        self._logins = {hashlib.sha256(login.encode()).digest(): login.partition(":")[0] for login in logins}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._refusal(scope) or self._app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        if reason := forgery(scope["method"], headers):
            return JSONResponse({"error": reason}, 403)
        scope["person"] = self._person(headers.get("authorization", "")) if self._logins else LOCAL_OPERATOR
        if self._logins:
            challenge = {"WWW-Authenticate": 'Basic realm="Beamsight", charset="UTF-8"'}
            return None if scope["person"] else PlainTextResponse("Log in to see the fleet.", 401, challenge)
        # A foreign page can point its own name at 127.0.0.1, and so read what listens there.
        host = headers.get("host", "localhost")
        if is_loopback(host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]):
            return None
        return PlainTextResponse("Without --login-file, this server answers only as localhost.", 403)

    def _person(self, authorization: str) -> Person | None:
        scheme, _, encoded = authorization.partition(" ")
        try:
            offered = hashlib.sha256(base64.b64decode(encoded)).digest()
        except ValueError:
            return None
        names = [name for digest, name in self._logins.items() if hmac.compare_digest(offered, digest)]
        return Person(names[0], Role.OPERATOR) if names and scheme.lower() == "basic" else None
