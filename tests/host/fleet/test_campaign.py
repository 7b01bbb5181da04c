"""Real boxes, Mosquitto and collectors, each a process that is killed at random."""

import random
import sys
import time

import pytest
from sqlalchemy import func, select

from beamsight_edge.archive.reading import newest_record, read_records
from beamsight_edge.archive.store import Archive
from beamsight_edge.cameras.simulated_unit import simulated_unit_text
from beamsight_host.fleet.database.history import Selection, read_measurements
from beamsight_host.fleet.database.overview import overview
from beamsight_host.fleet.database.rows import unpack_profile
from beamsight_host.fleet.database.schema import measurements
from beamsight_host.fleet.database.store import open_database
from tests.support.mosquitto import Mosquitto
from tests.support.processes import FleetServe, Program, free_port, wait_until
from tests.support.telemetry import records

pytestmark = pytest.mark.faults

BOXES = ("north", "süd/2 #+")


class Box(Program):
    def __init__(self, unit, data_dir, settings, backlog):
        self.unit, self.data_dir = unit, data_dir
        with Archive(data_dir) as archive:
            for first in range(1, backlog + 1, 5000):
                archive.extend(records(unit, first, min(first + 4999, backlog)))
        table = "".join(
            f'{key} = "{getattr(settings, key)}"\n' for key in ("broker", "password_file", "ca_file")
        )
        (data_dir / "unit.toml").write_text(f"{simulated_unit_text(unit)}[telemetry]\n{table}", "utf-8")
        run = ["-m", "beamsight_edge", "run", "--simulate", "--data-dir", data_dir, "--port", 0]
        super().__init__([sys.executable, *run, "--averaging-s", 2], data_dir / "box.log")

    def newest(self):
        return newest_record(self.data_dir).measurement.sequence


def stored_rows(database):
    with database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(measurements))


def assert_equal_to_archive(database, box):
    archived = list(read_records(box.data_dir))
    stored = sorted(read_measurements(database, Selection(box.unit)), key=lambda row: row.sequence)
    assert [row.sequence for row in stored] == list(range(1, len(archived) + 1))
    assert stored == [record.measurement for record in archived]
    query = select(measurements.c.profile).where(measurements.c.unit == box.unit).order_by("sequence")
    with database.reading() as connection:
        for packed, record in zip(connection.scalars(query), archived, strict=True):
            assert (packed and unpack_profile(packed)) == record.profile


def test_the_database_ends_equal_to_the_archives(database_url, request, tool, tmp_path, long_campaign, stack):
    backlog, rounds = (100_000, 4) if long_campaign else (3000, 1)
    seed = random.randrange(10**6) if long_campaign else 1
    chance, shared = random.Random(seed), database_url.startswith("postgresql")
    broker = stack.enter_context(Mosquitto(tool, tmp_path / "broker", BOXES))
    boxes = [
        Box(unit, tmp_path / f"box-{number}", broker.settings(unit), rows)
        for number, (unit, rows) in enumerate(zip(BOXES, (backlog, 200), strict=True))
    ]
    collectors = [
        stack.enter_context(
            FleetServe(
                database_url, tmp_path / f"collector-{number}.log", "--port", free_port(), *broker.options()
            )
        )
        for number in range(1 + shared)
    ]
    for collector in collectors:
        collector.announced()
    database = stack.enter_context(open_database(database_url))
    for box in boxes:
        stack.enter_context(box)
    victims = [boxes[0], broker, collectors[0]]
    if long_campaign:
        victims += [boxes[1], *collectors[1:], *([request.getfixturevalue("postgresql")] if shared else [])]

    def logs():
        return f"Seed {seed}\n" + "\n".join(each.output()[-1500:] for each in (*boxes, *collectors, broker))

    # The kills are spread over the backlog, and each waits for rows to flow again.
    order = [each for _ in range(rounds) for each in chance.sample(victims, len(victims))]
    marks = sorted(chance.uniform(0, 0.7 * backlog) for _ in order)
    rows_at_kills = []
    for victim, mark in zip(order, marks, strict=True):
        before = max(stored_rows(database), mark)
        wait_until(lambda before=before: stored_rows(database) > before, 900, logs)
        time.sleep(chance.uniform(0, 0.5 if long_campaign else 0.05))
        rows_at_kills.append(stored_rows(database))
        victim.kill()
        time.sleep(chance.uniform(0, 1))
        victim.start()
    assert rows_at_kills[0] < backlog

    # The tail: rows that the broker took with no collector there, and lost; and then no further measurement.
    for collector in collectors:
        collector.kill()
    for box in boxes:
        before = box.newest()
        wait_until(lambda box=box, before=before: box.newest() > before + 1, explain=logs)
        box.stop()
        box.arguments[-1] = "3600"
        box.start()
    broker.kill()
    broker.start()
    for collector in collectors:
        collector.start()

    wait_until(
        lambda: stored_rows(database) == sum(box.newest() for box in boxes),
        1800 if long_campaign else 300,
        logs,
    )
    for box in boxes:
        assert_equal_to_archive(database, box)
    fleet = overview(database)
    assert (fleet.missing, fleet.gone, fleet.dropped) == (0, 0, {})
    assert "Traceback" not in "".join(each.output() for each in (*boxes, *collectors))
    print(f"\nSeed {seed}: {stored_rows(database):,} rows equal, after kills at {rows_at_kills} rows")
