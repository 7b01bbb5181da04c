"""Finding out who is asking, by session cookie or HTTP Basic (RFC 7617); signing in and out."""

import base64
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from beamsight_host.fleet.dashboard.actions import read_body
from beamsight_host.fleet.dashboard.queries import Query
from beamsight_host.fleet.database.store import Database
from beamsight_host.fleet.people.accounts import Accounts
from beamsight_host.fleet.people.checking import PasswordCheck
from beamsight_host.fleet.people.passwords import MAX_PASSWORD_CHARACTERS
from beamsight_host.fleet.people.person import Person
from beamsight_host.fleet.people.sessions import MAX_AGE_S, begin_session, end_session, person_in_session


class Credentials(Query):
    name: Annotated[str, Field(max_length=200)]
    password: Annotated[str, Field(max_length=MAX_PASSWORD_CHARACTERS)]


class SigningIn:
    def __init__(self, database: Database, logins: Sequence[str]) -> None:
        self.accounts = Accounts(database, logins)
        self._database, self._check = database, PasswordCheck(self.accounts)
        # Cookies know no ports, and one machine may serve two fleets.
        self.cookie = f"beamsight-{database.identity()[:8]}"

    def routes(self) -> list[Route]:
        return [
            Route("/sign-in", self.sign_in, methods=["POST"]),
            Route("/sign-out", self.sign_out, methods=["POST"]),
        ]

    async def by_session(self, request: Request) -> Person | None:
        if not (token := request.cookies.get(self.cookie)):
            return None
        if person := await run_in_threadpool(person_in_session, self._database, self.accounts, token):
            self._check.limits.welcome(person.name, _address(request))
        return person

    async def by_basic(self, request: Request) -> Person | None:
        scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
        try:
            name, colon, password = base64.b64decode(encoded).decode().partition(":")
        except ValueError:
            return None
        if scheme.lower() != "basic" or not colon:
            return None
        account = await self._check.account(name, password, _address(request))
        return account.person if account else None

    async def sign_in(self, request: Request) -> Response:
        given = await read_body(request, Credentials)
        if not (account := await self._check.account(given.name, given.password, _address(request))):
            raise HTTPException(401, "wrong name or password")
        token = await run_in_threadpool(begin_session, self._database, account)
        response = JSONResponse({"format_version": 1, **vars(account.person)})
        secure = request.scope["scheme"] == "https"
        # Lax, so that a link in a notice opens signed in.
        response.set_cookie(self.cookie, token, MAX_AGE_S, secure=secure, httponly=True, samesite="lax")
        return response

    def sign_out(self, request: Request) -> Response:
        if token := request.cookies.get(self.cookie):
            end_session(self._database, token)
        response = JSONResponse({"format_version": 1})
        response.delete_cookie(self.cookie)
        return response


def _address(request: Request) -> str:
    return request.client.host if request.client else ""
