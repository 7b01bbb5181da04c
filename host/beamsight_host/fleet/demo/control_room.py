"""The demo's control room: a webhook that prints its notices, and an operator who acknowledges them."""

import json
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from beamsight_host.fleet.alerts.listing import Show, acknowledge, list_events
from beamsight_host.fleet.alerts.receivers import Receiver
from beamsight_host.fleet.database.store import Database
from beamsight_host.fleet.listening import LOOPBACK

OPERATOR = "simulated operator"
# Long enough for whoever watches to press the button first.
RESPONSE_S = 15.0


class _Printer(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        notice = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        print(f"\n{notice['message']}", flush=True)
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def terminal_receiver() -> Iterator[Receiver]:
    with HTTPServer((LOOPBACK, 0), _Printer) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield Receiver("terminal", f"json://{LOOPBACK}:{server.server_port}", "the demo")
        finally:
            server.shutdown()


class Operator:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._seen_s: dict[int, float] = {}

    def look(self) -> None:
        now_s, events = time.monotonic(), list_events(self._database, Show.ALL)["events"]
        waiting = [event["id"] for event in events if event["needs_acknowledging"]]
        self._seen_s = {number: self._seen_s.get(number, now_s) for number in waiting}
        if due := sorted(number for number, seen_s in self._seen_s.items() if now_s - seen_s >= RESPONSE_S):
            acknowledge(self._database, due, OPERATOR)
            self._seen_s = {number: seen_s for number, seen_s in self._seen_s.items() if number not in due}
            print(f"\nAcknowledged by the {OPERATOR}: alert {', '.join(map(str, due))}", flush=True)
