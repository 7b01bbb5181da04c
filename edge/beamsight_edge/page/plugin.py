"""The page as a part of the measuring service. It costs nothing while nobody looks."""

import errno
import logging
import threading

from beamsight.errors import BeamsightError
from beamsight.unit.model import Unit
from beamsight.unit.page import EVERY_INTERFACE, LOOPBACK, PageSection
from beamsight_edge.page.access import Access, read_token
from beamsight_edge.page.server import PageServer, State
from beamsight_edge.page.state import PageState
from beamsight_edge.plugin import Box, Check, Plugin

log = logging.getLogger(__name__)

DEFAULT_PORT = 8750
_ANY_PORT = 0
_STOP_POLL_S = 0.2


def create_plugin(unit: Unit) -> Plugin | None:
    return PagePlugin() if unit.page.enabled else None


class PagePlugin(Plugin):
    name = "page"

    def __init__(self) -> None:
        self._server: PageServer | None = None
        self.url: str | None = None
        """As seen from the box itself."""

    def start(self, box: Box) -> None:
        settings = box.unit.page
        access = Access(read_token(settings.token_file) if settings.token_file else None)
        self._server = server = _listen(settings, access, PageState(box))
        threading.Thread(target=server.serve_forever, args=(_STOP_POLL_S,), name="page", daemon=True).start()
        host = {EVERY_INTERFACE: LOOPBACK, "::": "::1"}.get(settings.listening_host, settings.listening_host)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}/"
        reach = f" (listening on {settings.listening_host}, with the token)" if access.needs_token else ""
        log.info("Alignment page: %s%s", self.url, reach)

    def stop(self) -> None:
        if server := self._server:
            self._server = self.url = None
            server.shutdown()
            server.server_close()

    def checks(self) -> list[Check]:
        return [Check(self.name, self.url is not None, self.url or "not listening")]


def _listen(settings: PageSection, access: Access, state: State) -> PageServer:
    host, port = settings.listening_host, DEFAULT_PORT if settings.port is None else settings.port
    try:
        return PageServer(host, port, access, state)
    except OSError as error:
        # Several simulated boxes may share a machine.
        if settings.port is None and error.errno == errno.EADDRINUSE:
            return PageServer(host, _ANY_PORT, access, state)
        raise BeamsightError(f"can't listen on {host}, port {port}: {error.strerror}; see [page]") from error
