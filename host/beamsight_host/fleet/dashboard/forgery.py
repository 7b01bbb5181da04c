"""Telling our own pages' requests from those that another site has a browser send."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers

_READING = ("GET", "HEAD")


def forgery(method: str, headers: Headers) -> str | None:
    """Why a request that changes something can't be trusted, if it can't.

    Two defences, each enough alone. No form can send JSON, and another site's script may do so only after
    a CORS preflight, which this server never grants. And a browser says where a request comes from.
    """
    if method in _READING:
        return None
    if _is_from_elsewhere(headers):
        return "the request comes from another site"
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        return "a request that changes something needs Content-Type: application/json"
    return None


def _is_from_elsewhere(headers: Headers) -> bool:
    if site := headers.get("sec-fetch-site"):  # Sent over HTTPS and to loopback only.
        return site != "same-origin"
    if (origin := headers.get("origin")) is None:
        return False
    try:
        return urlsplit(origin).netloc not in (headers.get("host"), headers.get("x-forwarded-host"))
    except ValueError:
        return True
