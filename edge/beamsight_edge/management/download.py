"""Fetching a file over a link that drops, resuming with HTTP ranges (RFC 9110, section 14)."""

import http.client
import re
import shutil
import ssl
import threading
import urllib.error
import urllib.request
from collections.abc import Callable
from pathlib import Path

from beamsight.errors import BeamsightError, InputError
from beamsight.formats.messages.commands import Download
from beamsight.formats.text import MEGABYTE
from beamsight_common.backoff import Backoff
from beamsight_edge.management.bundle import RELEASE_LIMIT_BYTES, sha256_of

FIRST_RETRY_S = 1.0
MAX_RETRY_S = 120.0
_SILENCE_S = 60.0
_BLOCK_BYTES = 65_536
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


class StoppedError(Exception):
    """The service is stopping; what has arrived is kept for the next start."""


def fetch(
    download: Download,
    folder: Path,
    stopping: threading.Event,
    may_wait: Callable[[], bool],
    ca_file: Path | None = None,
) -> Path:
    """The verified file. An attempt that brings nothing new is repeated for as long as `may_wait()`."""
    path = _partial_file(download, folder)
    backoff, furthest = Backoff(FIRST_RETRY_S, MAX_RETRY_S), path.stat().st_size
    while path.stat().st_size < download.size_bytes:
        problem = _attempt(download, path, stopping, ca_file)
        size = path.stat().st_size
        if size <= furthest and not may_wait():
            raise BeamsightError(
                f"the download stopped at {size:,} of {download.size_bytes:,} bytes: {problem}"
            )
        if size > furthest:
            furthest = size
            backoff.reset()
        if size < download.size_bytes and stopping.wait(backoff.next_s()):
            raise StoppedError
    if sha256_of(path) != download.sha256:
        path.unlink()
        raise InputError("the file on the server is not the one that the command names: its checksum differs")
    return path


def _partial_file(download: Download, folder: Path) -> Path:
    """Named by its checksum, so that a later command for the same file carries on. Only one is kept."""
    if download.size_bytes > RELEASE_LIMIT_BYTES:
        raise InputError(f"the file is past the limit of {RELEASE_LIMIT_BYTES // MEGABYTE} MB")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"download-{download.sha256[:16]}"
    for other in set(folder.iterdir()) - {path}:
        other.unlink()
    path.touch()
    if shutil.disk_usage(folder).free < 2 * download.size_bytes - path.stat().st_size:
        raise BeamsightError(f"there is no room for {download.size_bytes / MEGABYTE:,.0f} MB on the box")
    return path


def _attempt(download: Download, path: Path, stopping: threading.Event, ca_file: Path | None) -> str:
    """Add what one connection brings, and say why it ended. Errors omit the URL, which may hold a token."""
    held = path.stat().st_size
    try:
        request = urllib.request.Request(download.url, headers={"Range": f"bytes={held}-"} if held else {})
        with _opener(ca_file).open(request, timeout=_SILENCE_S) as response:
            _append(response, path, download.size_bytes, stopping)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code not in _WORTH_RETRYING:
            raise BeamsightError(f"the web server answered {error.code} {error.reason}") from error
        return f"HTTP {error.code}"
    except (http.client.InvalidURL, ValueError) as error:
        raise InputError("the file's address is not a valid URL") from error
    except (OSError, http.client.HTTPException) as error:
        if isinstance(cause := getattr(error, "reason", error), ssl.SSLCertVerificationError):
            raise BeamsightError(
                f"the web server's certificate is not trusted: {cause.verify_message}"
            ) from error
        return str(cause)
    return "the connection closed early"


def _append(
    response: http.client.HTTPResponse, path: Path, size_bytes: int, stopping: threading.Event
) -> None:
    # A server without ranges sends the whole file again.
    start, total = 0, response.headers.get("Content-Length", "")
    if part := re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", response.headers.get("Content-Range", "")):
        start, total = int(part[1]), part[2]
    if (total.isdigit() and int(total) != size_bytes) or start > path.stat().st_size:
        raise BeamsightError(f"the web server's file has {total} bytes, expected {size_bytes}")
    with path.open("r+b", buffering=0) as file:
        file.truncate(start)
        file.seek(start)
        while block := response.read1(min(_BLOCK_BYTES, size_bytes - file.tell())):
            file.write(block)
            if stopping.is_set():
                raise StoppedError


def _opener(ca_file: Path | None) -> urllib.request.OpenerDirector:
    """HTTP and HTTPS only, also after a redirect. The broker's authority counts beside the system's."""
    context = ssl.create_default_context()
    if ca_file:
        context.load_verify_locations(ca_file)
    opener = urllib.request.OpenerDirector()
    for handler in (
        urllib.request.HTTPHandler(),
        urllib.request.HTTPSHandler(context=context),
        urllib.request.HTTPRedirectHandler(),
        urllib.request.HTTPDefaultErrorHandler(),
        urllib.request.HTTPErrorProcessor(),
        urllib.request.UnknownHandler(),
    ):
        opener.add_handler(handler)
    return opener
