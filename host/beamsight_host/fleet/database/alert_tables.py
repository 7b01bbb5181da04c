"""The tables of the alerts. Times are in Unix seconds."""

from sqlalchemy import BigInteger, Boolean, Column, Connection, Double, Integer, Table, Text

from beamsight_host.fleet.database.schema import metadata

events = Table(
    "events",
    metadata,
    Column("id", BigInteger, primary_key=True),
    Column("unit", Text),
    Column("kind", Text),
    Column("start_unix_s", Double),
    Column("end_unix_s", Double),
    Column("level", Integer),
    Column("peak_level", Integer),
    Column("absent_since", Text),
    Column("lowest_m", Double),
    Column("detail", Text),
    Column("raises", Integer),
    Column("has_late_rows", Boolean),
    Column("acknowledged_raises", Integer),
    Column("acknowledgements", Text),
)

# What waits to be sent. A row is deleted once its receiver has taken it.
notices = Table(
    "notices",
    metadata,
    Column("receiver", Text, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("content", Text),
)

# By name only: an address may hold a secret.
receivers = Table(
    "receivers",
    metadata,
    Column("name", Text, primary_key=True),
    Column("seen_unix_s", Double),
    Column("claimed_by", Text),
    Column("claimed_until_unix_s", Double),
    Column("problem", Text),
)

# Only boxes that have had a wrong clock, or rows that came late and are still to be searched for events.
timelines = Table(
    "timelines",
    metadata,
    Column("unit", Text, primary_key=True),
    Column("clock_wrong", Boolean),
    Column("late_from_unix_s", Double),
    Column("late_to_unix_s", Double),
    Column("late_since_unix_s", Double),
)

# One row. The counters are no sequences, so that a copy of the rows is a whole backup.
alerting = Table(
    "alerting",
    metadata,
    Column("last_event", BigInteger),
    Column("last_notice", BigInteger),
    Column("hearing_unix_s", Double),  # When a collector last had both its broker and its database.
)

_TABLES = """
CREATE TABLE events (
    id BIGINT PRIMARY KEY, unit TEXT NOT NULL, kind TEXT NOT NULL, start_unix_s FLOAT8 NOT NULL,
    end_unix_s FLOAT8, level INTEGER NOT NULL, peak_level INTEGER NOT NULL, absent_since TEXT NOT NULL,
    lowest_m FLOAT8, detail TEXT NOT NULL, raises INTEGER NOT NULL, has_late_rows BOOLEAN NOT NULL,
    acknowledged_raises INTEGER NOT NULL DEFAULT 0, acknowledgements TEXT NOT NULL DEFAULT '[]'
);
CREATE INDEX events_open ON events (unit, kind) WHERE end_unix_s IS NULL;
CREATE INDEX events_by_unit ON events (unit, start_unix_s);
CREATE INDEX events_by_start ON events (start_unix_s);
CREATE TABLE notices (
    receiver TEXT NOT NULL, number BIGINT NOT NULL, content TEXT NOT NULL, PRIMARY KEY (receiver, number)
);
CREATE TABLE receivers (
    name TEXT PRIMARY KEY, seen_unix_s FLOAT8 NOT NULL, claimed_by TEXT,
    claimed_until_unix_s FLOAT8 NOT NULL DEFAULT 0, problem TEXT
);
CREATE TABLE timelines (
    unit TEXT PRIMARY KEY, clock_wrong BOOLEAN NOT NULL DEFAULT FALSE, late_from_unix_s FLOAT8,
    late_to_unix_s FLOAT8, late_since_unix_s FLOAT8
);
CREATE TABLE alerting (
    last_event BIGINT NOT NULL, last_notice BIGINT NOT NULL, hearing_unix_s FLOAT8 NOT NULL
);
INSERT INTO alerting VALUES (0, 0, 0)
"""


def add_alert_tables(connection: Connection) -> None:
    for statement in _TABLES.split(";"):
        connection.exec_driver_sql(statement)
