"""Tables to and from lines of JSON, which are the same for SQLite and PostgreSQL.

A line is a list of rows, and a row a list of values. Bytes are in hex, and times are UTC, as in SQLite.
"""

from collections.abc import Iterable, Sequence
from typing import IO, Any

from pydantic_core import from_json, to_json
from sqlalchemy import Column, Connection, DateTime, LargeBinary, MetaData, Table, create_engine, inspect

from beamsight.errors import InputError
from beamsight_host.fleet.backup.manifest import TableEntry
from beamsight_host.fleet.database.migrations import MIGRATIONS, migrate

_ROWS_A_LINE = 1000


def table_names(schema_version: int) -> list[str]:
    """The migrations say which tables are the fleet's: a PostgreSQL database may hold others'."""
    engine = create_engine("sqlite://")
    with engine.begin() as connection:
        migrate(connection, MIGRATIONS[:schema_version])
        names = inspect(connection).get_table_names()
    engine.dispose()
    return names


def reflect(connection: Connection, names: Sequence[str]) -> list[Table]:
    """As the database has them, each after those that it refers to."""
    found = MetaData()
    found.reflect(connection, only=names, resolve_fks=False)
    return found.sorted_tables


def quoted(connection: Connection, *names: str) -> str:
    return ", ".join(map(connection.dialect.identifier_preparer.quote, names))


def dump(connection: Connection, table: Table, file: IO[bytes]) -> TableEntry:
    values = ", ".join(_as_stored(connection, column) for column in table.c)
    query, count = f"SELECT {values} FROM {quoted(connection, table.name)}", 0
    with connection.exec_driver_sql(query, execution_options={"yield_per": _ROWS_A_LINE}) as result:
        for rows in result.partitions(_ROWS_A_LINE):
            file.write(to_json(list(map(tuple, rows)), bytes_mode="hex") + b"\n")
            count += len(rows)
    return TableEntry(columns=table.c.keys(), rows=count)


def load(connection: Connection, table: Table, entry: TableEntry, lines: Iterable[bytes]) -> None:
    if unknown := set(entry.columns) - set(table.c.keys()):
        raise InputError(f"has the column {table.name}.{min(unknown)}, from a later release")
    binary = [
        index for index, name in enumerate(entry.columns) if isinstance(table.c[name].type, LargeBinary)
    ]
    place, count = f"{quoted(connection, table.name)} ({quoted(connection, *entry.columns)})", 0
    for line in lines:
        rows = _rows(line, binary)
        _insert(connection, place, rows)
        count += len(rows)
    if count != entry.rows:
        raise InputError(f"is damaged: {table.name} has {count:,} rows, expected {entry.rows:,}")


def _as_stored(connection: Connection, column: Column[Any]) -> str:
    name = quoted(connection, column.name)
    if connection.dialect.name == "postgresql" and isinstance(column.type, DateTime):
        return f"to_char({name} AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS.US')"
    return name


def _rows(line: bytes, binary: Sequence[int]) -> list[tuple[Any, ...]]:
    try:
        rows = from_json(line)
        for row in rows:
            for index in binary:
                row[index] = None if row[index] is None else bytes.fromhex(row[index])
        return list(map(tuple, rows))
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(f"is damaged ({error})") from error


def _insert(connection: Connection, place: str, rows: list[tuple[Any, ...]]) -> None:
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"INSERT INTO {place} VALUES ({', '.join('?' * len(rows[0]))})", rows)
        return
    # COPY takes text, so SQLite's 0 and 1 become booleans, and its times timestamps.
    driver: Any = connection.connection.driver_connection
    try:
        with driver.cursor() as cursor, cursor.copy(f"COPY {place} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
    except driver.Error as error:
        raise InputError(f"can't be loaded: {str(error).splitlines()[0]}") from error
