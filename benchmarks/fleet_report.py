"""A month's report for 40 boxes: `python -m benchmarks.fleet_report`.

The rows are as the collector leaves them: each with its profile, and every box's mixed in order of time.
"""

import resource
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import text

from beamsight.formats.messages.telemetry import Kind
from beamsight_host.fleet.database.ingest import store_batch
from beamsight_host.fleet.database.intake import Accepted
from beamsight_host.fleet.database.schema import measurements
from beamsight_host.fleet.database.store import open_database
from benchmarks.fleet import find_tool
from tests.support.postgresql import PostgreSQL
from tests.support.processes import BEAMSIGHT
from tests.support.telemetry import message

MAX_REPORT_S = 10
BOXES, DAYS = 40, 31
START = datetime(2025, 1, 1, tzinfo=UTC)


def fill(database):
    """Fog for three hours of every day."""
    first = [message(f"box-{number:02}", 1, time=START) for number in range(BOXES)]
    store_batch(database, [Accepted(Kind.MEASUREMENT, each, time.time()) for each in first])
    unix_s = f"{START.timestamp():.0f} + 60 * n"
    changed = {
        "time": f"strftime('%Y-%m-%d %H:%M:%S.000000', {unix_s}, 'unixepoch')"
        if database.path
        else f"to_timestamp({unix_s})",
        "sequence": "n + 1",
        "mor_m": "CASE WHEN n % 1440 BETWEEN 300 AND 479 THEN 150 ELSE 9000 END + n % 97",
    }
    names = measurements.columns.keys()
    copy = (
        "WITH RECURSIVE minutes(n) AS "
        f"(SELECT 1 UNION ALL SELECT n + 1 FROM minutes WHERE n < {1440 * DAYS}), "
        "seeds AS MATERIALIZED (SELECT * FROM measurements) "
        f"INSERT INTO measurements ({', '.join(names)}) "
        f"SELECT {', '.join(changed.get(name, name) for name in names)} FROM minutes CROSS JOIN seeds"
    )
    with database.writing() as connection:
        connection.execute(text(copy if database.path else f"{copy} ORDER BY n"))
    if not database.path:  # As autovacuum would have, in the course of a month.
        with database.reading().execution_options(isolation_level="AUTOCOMMIT") as connection:
            connection.execute(text("VACUUM ANALYZE measurements"))


def measure(name, url, folder):
    """The whole command, from its start. Returns a line, and whether it meets its target."""
    output = folder / f"{name}.html"
    command = [*BEAMSIGHT, "fleet", "report", "--database", url, "--month", "2025-01", "--output", output]
    began_s, before = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    elapsed_s, after = time.monotonic() - began_s, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    right = (
        f"fog events: {BOXES * DAYS:,}" in printed and output.read_text("utf-8").count(">100.0%<") == BOXES
    )
    line = f"{name}, a month's report for {BOXES} boxes, {BOXES * DAYS * 1440:,} rows: "
    line += f"{elapsed_s:.1f} s (under {MAX_REPORT_S}); {cpu_s:.1f} s of the command's CPU"
    return line, right and elapsed_s < MAX_REPORT_S


def main():
    all_met = True
    with tempfile.TemporaryDirectory() as folder, PostgreSQL(find_tool) as postgresql:
        for name, url in (
            ("SQLite", f"sqlite:///{folder}/fleet.db"),
            ("PostgreSQL", postgresql.new_database()),
        ):
            with open_database(url, create=True) as database:
                fill(database)
            line, met = measure(name, url, Path(folder))
            print(f"{'ok  ' if met else 'MISS'} {line}", flush=True)
            all_met &= met
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
