"""Deleting old measurements and health records.

Which numbers are stored is kept apart from the rows, and stays, so no box is asked for them again.
"""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Column, func, select
from sqlalchemy.exc import SQLAlchemyError

from beamsight_host.fleet.database.health_history import health
from beamsight_host.fleet.database.schema import measurements, units
from beamsight_host.fleet.database.store import Database, cause_of

log = logging.getLogger(__name__)

_EVERY_S = 3600.0
# Each transaction is short, and is followed by a pause as long, so that the collector is never held up.
_ROWS_AT_ONCE = 2000


@contextmanager
def expiring(database: Database, keep_days: float | None) -> Iterator[None]:
    """Deletes at the start, and then every hour. None keeps everything."""
    if keep_days is None:
        yield
        return
    stopping = threading.Event()

    def run() -> None:
        while not stopping.is_set():
            try:
                if count := delete_old(database, keep_days, time.time(), stopping):
                    log.info("Deleted %d rows older than %g days", count, keep_days)
            except SQLAlchemyError as error:
                log.warning("Old rows can't be deleted now: %s", cause_of(error))
            stopping.wait(_EVERY_S)

    (thread := threading.Thread(target=run, name="retention", daemon=True)).start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def delete_old(database: Database, keep_days: float, now_s: float, stopping: threading.Event) -> int:
    with database.reading() as connection:
        unit_ids = connection.scalars(select(units.c.unit)).all()
        newest_s = connection.scalar(select(func.max(units.c.measured_unix_s)))
    # The server's clock and a box's must agree that a row is old: one that leaps ahead would take everything.
    before_s = max(min(now_s, newest_s or 0) - 86_400 * keep_days, 0)
    limits = ((measurements.c.time, datetime.fromtimestamp(before_s, UTC)), (health.c.time_unix_s, before_s))
    return sum(
        _delete(database, unit, column, limit, stopping) for unit in unit_ids for column, limit in limits
    )


def _delete(
    database: Database, unit_id: str, time_column: Column[Any], before: object, stopping: threading.Event
) -> int:
    own, count = time_column.table.c.unit == unit_id, 0
    oldest = select(time_column).where(own, time_column < before).order_by(time_column).limit(_ROWS_AT_ONCE)
    while not stopping.is_set():
        with database.reading() as connection:
            if not (times := connection.scalars(oldest).all()):
                break
        began_s = time.monotonic()
        with database.writing() as connection:
            count += connection.execute(
                time_column.table.delete().where(own, time_column <= times[-1])
            ).rowcount
        stopping.wait(time.monotonic() - began_s)
    return count
