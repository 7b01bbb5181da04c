"""Routes that change something. The gate has already refused any request that another site forged."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from beamsight_host.fleet.dashboard.queries import Query
from beamsight_host.fleet.people.person import Person, Role

BODY_LIMIT_BYTES = 100_000

Body = TypeVar("Body", bound=Query)


def person_of(request: Request) -> Person:
    """Who is asking. On a server without logins, that is `LOCAL_OPERATOR`."""
    person: Person = request.scope["person"]
    return person


def action(path: str, body: type[Body], act: Callable[[Person, Body], Mapping[str, Any] | None]) -> Route:
    """A POST for operators only, which `post` in page.js calls. `act` may block, and returns the answer."""

    async def endpoint(request: Request) -> Response:
        if (person := person_of(request)).role is not Role.OPERATOR:
            raise HTTPException(403, f"only an operator may do this, and {person.name} is a {person.role}")
        answer = await run_in_threadpool(act, person, await read_body(request, body))
        return JSONResponse({"format_version": 1, **(answer or {})})

    return Route(path, endpoint, methods=["POST"])


async def read_body(request: Request, body: type[Body]) -> Body:
    content = b""
    async for piece in request.stream():
        if len(content := content + piece) > BODY_LIMIT_BYTES:
            raise HTTPException(413, f"the request is past the limit of {BODY_LIMIT_BYTES:,} bytes")
    return body.of_json(content)
