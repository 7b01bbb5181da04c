"""Real outboxes and the real ingest, over a stand-in for the broker that loses what it is told to."""

import json
import time

from beamsight.formats.messages.telemetry import Receipt
from beamsight_edge.telemetry.outbox import Outbox
from beamsight_host.fleet.database.ingest import store_batch
from beamsight_host.fleet.database.intake import Accepted, check


class Wire:
    """Acknowledges everything, as a broker does, and gives each receipt to every box, as to clones."""

    def __init__(self, database):
        self.database, self.now_s, self.up = database, 0.0, True
        self.loses = lambda message: False
        self.knows_runs = True
        """If not, the runs are left out of each message, as by a collector of an earlier release."""
        self.sent, self.inventories, self.outboxes = [], [], {}

    def open(self, archive, **options):
        """Start a box on this archive, in place of any that ran on the same folder."""
        archive.hold_unconfirmed = True
        path = archive.data_dir / "bookmark.json"
        self.outbox = Outbox("a", archive, self, path, monotonic=lambda: self.now_s, **options)
        self.outboxes[archive.data_dir] = self.outbox

    def close(self, archive):
        del self.outboxes[archive.data_dir]
        archive.close()

    def deliver(self, messages):
        batch = []
        for topic, payload in messages if self.up else ():
            accepted = check(topic, payload, time.time())
            assert isinstance(accepted, Accepted), accepted
            (self.inventories if accepted.kind == "inventory" else self.sent).append(accepted.message)
            if not self.loses(accepted.message):
                batch.append(
                    accepted if self.knows_runs else check(topic, _without_runs(payload), time.time())
                )
        for receipt in store_batch(self.database, batch).receipts if batch else ():
            for outbox in self.outboxes.values():
                outbox.take_receipt(Receipt.decode(receipt.encode()))
        return self.up

    def run(self, seconds):
        until_s = self.now_s + seconds
        while self.now_s < until_s:
            idle_s = min((outbox.step() for outbox in self.outboxes.values()), default=seconds)
            self.now_s += min(max(idle_s, 0.01), 1.0 if seconds < 1000 else 60.0)

    def numbers(self):
        return [message.sequence for message in self.sent]


def _without_runs(payload):
    return json.dumps(
        {key: each for key, each in json.loads(payload).items() if key not in ("run", "runs")}
    ).encode()
