"""The fleet server on loopback: `python -m benchmarks.fleet [--quick]`.

Real `beamsight fleet serve` processes, Mosquitto with TLS and ACLs, SQLite and PostgreSQL. The database is
filled first, and one connection then stands in for all the boxes. Alerts are on: a tenth of the boxes are in
fog, and a webhook is told. Everything shares this machine's cores.
"""

import argparse
import os
import re
import shutil
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
from sqlalchemy import func, select, text

from beamsight.formats.messages.telemetry import Kind
from beamsight_host.fleet.database.delivery import Delivery
from beamsight_host.fleet.database.ingest import store_batch
from beamsight_host.fleet.database.intake import Accepted
from beamsight_host.fleet.database.schema import measurements, units
from beamsight_host.fleet.database.store import open_database
from benchmarks import fleet_load
from tests.support.mosquitto import Mosquitto
from tests.support.postgresql import PostgreSQL
from tests.support.processes import FleetServe, wait_until
from tests.support.receivers import Webhook
from tests.support.telemetry import START, message, outgoing

MIN_PER_S = 3000
MAX_NOTICE_S = 5
NOTICES = 5
MAX_OVERVIEW_MS = 300
MIN_FRACTION = 0.4
MINUTES_SENT = 4
RUN = "5f0c5f0c5f0c5f0c"
OVERVIEWS = ("", "order=visibility", "search=box-09", "fog_only=true", "offset=9000")


class Fleet:
    def __init__(self, database, boxes, rows_each):
        self.database, self.sent = database, rows_each
        self.ids = [f"box-{number:05}" for number in range(boxes)]

    def fill(self):
        """One row a box through the collector's code; the database copies it, without its profile."""
        first = [
            Accepted(Kind.MEASUREMENT, message(unit, self.sent, run=RUN), time.time()) for unit in self.ids
        ]
        store_batch(self.database, first)
        minute = (
            f"strftime('%Y-%m-%d %H:%M:%S.000000', {START.timestamp():.0f} + 60 * n, 'unixepoch')"
            if self.database.path
            else f"to_timestamp({START.timestamp():.0f} + 60 * n)"
        )
        changed = {"time": minute, "sequence": "n", "profile": "NULL"}
        names = measurements.columns.keys()
        copy = (
            "WITH RECURSIVE minutes(n) AS "
            f"(SELECT 1 UNION ALL SELECT n + 1 FROM minutes WHERE n + 1 < {self.sent}) "
            f"INSERT INTO measurements ({', '.join(names)}) "
            f"SELECT {', '.join(changed.get(name, name) for name in names)} "
            "FROM measurements CROSS JOIN minutes"
        )
        delivery = Delivery(None)
        series = delivery.series("a")
        series.newest, series.stored = self.sent, [(1, self.sent)]
        delivery.runs.make_current(RUN)
        delivery.runs.run(RUN).cover(1, self.sent)
        delivery.runs.run(RUN).stored = [(1, self.sent)]
        with self.database.writing() as connection:
            connection.execute(text(copy))
            connection.execute(units.update().values(delivery.columns("a")))
        with self.database.writing() as connection:
            connection.execute(text("ANALYZE units"))

    def next_minutes(self):
        now = datetime.now(UTC)
        self.sent += MINUTES_SENT
        return [
            outgoing(
                message(
                    unit, self.sent - ago, time=now - timedelta(seconds=ago), mor_m=50.0 + number, run=RUN
                )
            )
            for ago in reversed(range(MINUTES_SENT))
            for number, unit in enumerate(self.ids)
        ]

    def has_all(self):
        return self._scalar(select(func.sum(units.c.sequence - units.c.missing))) == self.sent * len(self.ids)

    def rows(self):
        return self._scalar(select(func.count()).select_from(measurements))

    def _scalar(self, query):
        with self.database.reading() as connection:
            return connection.scalar(query)


def cpu_s(program):
    fields = Path(f"/proc/{program.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def stored_by(web, collector):
    metrics = web.get(f"{collector.announced()}metrics").text
    return float(re.search(r"^beamsight_collector_stored_total (\S+)", metrics, re.MULTILINE)[1])


def ingest(fleet, broker, collectors, web):
    """Measurements a second, the collectors' CPU seconds for each, and each collector's share."""
    messages, before = fleet.next_minutes(), [stored_by(web, each) for each in collectors]
    bursts = fleet_load.prepare(messages)
    began_s, began_cpu_s = time.monotonic(), sum(map(cpu_s, collectors))
    fleet_load.send(broker.settings("load"), "load", bursts)
    wait_until(lambda: fleet.has_all() or time.sleep(0.15), 900)
    elapsed_s, used_s = time.monotonic() - began_s, sum(map(cpu_s, collectors)) - began_cpu_s
    shares = [
        (stored_by(web, each) - old) / len(messages) for each, old in zip(collectors, before, strict=True)
    ]
    return len(messages) / elapsed_s, used_s / len(messages), shares


def notice_s(broker, webhook):
    """From sending a new box's measurement of fog to its notice's arrival: the median and the slowest."""
    times_s = []
    for number in range(NOTICES):
        unit = f"new-{number}"
        bursts = fleet_load.prepare([outgoing(message(unit, 1, time=datetime.now(UTC), mor_m=140.0))])
        began_s = time.monotonic()
        fleet_load.send(broker.settings("load"), "load", bursts)
        wait_until(lambda unit=unit: any(unit in each["message"] for each in webhook.received))
        times_s.append(time.monotonic() - began_s)
    return statistics.median(times_s), max(times_s)


def overview_ms(web, collector):
    times_ms = []
    for query in OVERVIEWS * 10:
        began_s = time.monotonic()
        web.get(f"{collector.announced()}api/v1/overview?limit=50&{query}").raise_for_status()
        times_ms.append(1000 * (time.monotonic() - began_s))
    return statistics.median(times_ms), max(times_ms)


def measure(name, url, broker, size):
    """Yields a line and whether it meets its target."""
    with ExitStack() as stack:
        fleet = Fleet(stack.enter_context(open_database(url, create=True)), *size)
        fleet.fill()
        web, collectors = stack.enter_context(httpx.Client(timeout=120, trust_env=False)), []
        webhook = stack.enter_context(Webhook())
        options = [*broker.options(), "--notify", webhook.url]
        for count in (1,) if fleet.database.path else (1, 2):
            log = broker.folder / f"{name}-{count}.log"
            collectors.append(stack.enter_context(FleetServe(url, log, *options)))
            per_s, each_s, shares = ingest(fleet, broker, collectors, web)
            line = f"{name}, collectors: {count}: {per_s:,.0f} stored a second (at least {MIN_PER_S:,}); "
            line += (
                f"{1e6 * each_s:.0f} µs of collector CPU each; shares {', '.join(f'{s:.0%}' for s in shares)}"
            )
            yield line, per_s >= MIN_PER_S and min(shares) >= MIN_FRACTION
        median_ms, slowest_ms = overview_ms(web, collectors[0])
        line = f"{name}, overview of {len(fleet.ids):,} boxes and {(rows := fleet.rows()):,} rows: "
        line += f"median {median_ms:.0f} ms, slowest {slowest_ms:.0f} ms (at most {MAX_OVERVIEW_MS})"
        yield line, slowest_ms <= MAX_OVERVIEW_MS and rows == fleet.sent * len(fleet.ids)
        median_s, slowest_s = notice_s(broker, webhook)
        line = f"{name}, notice after its measurement: median {median_s:.1f} s, slowest {slowest_s:.1f} s "
        yield f"{line}(at most {MAX_NOTICE_S})", slowest_s <= MAX_NOTICE_S


def find_tool(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or sys.exit(f"{name} is not installed")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="200,000 stored rows in place of 5 million")
    size = (10_000, 20 if parser.parse_args().quick else 500)
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}", flush=True)
    all_met = True
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        # The stand-in can't resend, so the broker must not drop.
        broker = Mosquitto(find_tool, folder, ["load"], "max_queued_messages 1000000", speaks_for_all="load")
        stack.enter_context(broker)
        postgresql = stack.enter_context(PostgreSQL(find_tool))
        for name, url in (
            ("SQLite", f"sqlite:///{folder}/fleet.db"),
            ("PostgreSQL", postgresql.new_database()),
        ):
            for line, met in measure(name, url, broker, size):
                print(f"{'ok  ' if met else 'MISS'} {line}", flush=True)
                all_met &= met
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
