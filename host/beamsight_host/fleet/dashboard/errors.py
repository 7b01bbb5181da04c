"""How a request that fails is answered."""

from sqlalchemy.exc import SQLAlchemyError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from beamsight.errors import InputError
from beamsight_host.fleet.database.store import cause_of
from beamsight_host.fleet.people.checking import TooManyGuessesError

EXPECTED_ERRORS = (HTTPException, InputError, SQLAlchemyError, TooManyGuessesError)


def as_json(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)
    if isinstance(error, TooManyGuessesError):
        return JSONResponse({"error": str(error)}, 429, {"Retry-After": str(error.wait_s)})
    if isinstance(error, InputError):
        return JSONResponse({"error": str(error)}, 400)
    # The cause names the database's host and user, which are not for strangers.
    cause = f": {cause_of(error)}" if request.scope.get("person") else ""
    return JSONResponse({"error": f"the database can't be read{cause}"}, 503)
