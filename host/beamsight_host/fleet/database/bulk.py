"""Writing many rows in one statement.

Row by row, a driver hands Python's lock to the network thread and back for each, which costs more than the
writing. Only the schema's own names go into the statements; values are always parameters.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Connection, LargeBinary, Table

from beamsight_host.fleet.database.schema import UtcTime

Rows = Sequence[Mapping[str, Any]]

# SQLITE_MAX_VARIABLE_NUMBER, since SQLite 3.32.
_MAX_PARAMETERS = 32_766


def insert_new(connection: Connection, table: Table, rows: Rows) -> int:
    """Insert the rows that aren't there yet, and count them. All rows have the same keys."""
    return _insert(connection, table, rows, "DO NOTHING") if rows else 0


def upsert(connection: Connection, table: Table, rows: Rows) -> None:
    """Insert or update the rows. Columns that the rows don't name keep their values."""
    key = ", ".join(column.name for column in table.primary_key)
    changes = ", ".join(f"{name} = excluded.{name}" for name in rows[0] if not table.c[name].primary_key)
    _insert(connection, table, rows, f"({key}) DO UPDATE SET {changes}")


def _insert(connection: Connection, table: Table, rows: Rows, on_conflict: str) -> int:
    names = [table.c[name].name for name in rows[0]]
    sources = _as_values if connection.dialect.name == "sqlite" else _as_json
    head = f"INSERT INTO {table.name} ({', '.join(names)})"
    return sum(
        connection.exec_driver_sql(f"{head} {source} ON CONFLICT {on_conflict}", parameters).rowcount
        for source, parameters in sources(connection, table, names, rows)
    )


def _as_values(
    connection: Connection, table: Table, names: list[str], rows: Rows
) -> list[tuple[str, tuple[Any, ...]]]:
    values = [row[name] for row in rows for name in names]
    for index, name in enumerate(names):
        kind = table.c[name].type.dialect_impl(connection.dialect)
        if isinstance(kind, UtcTime) and (as_text := kind.bind_processor(connection.dialect)):
            values[index :: len(names)] = map(as_text, values[index :: len(names)])
    # Statements come in a few sizes only, so that SQLite finds them already compiled.
    pieces, one_row = [], f"({', '.join('?' * len(names))})"
    while values:
        count = 2 ** ((min(len(values), _MAX_PARAMETERS) // len(names)).bit_length() - 1)
        pieces.append((f"VALUES {', '.join([one_row] * count)}", tuple(values[: count * len(names)])))
        del values[: count * len(names)]
    return pieces


def _as_json(_: Connection, table: Table, names: list[str], rows: Rows) -> list[tuple[str, tuple[Any, ...]]]:
    for name in names:
        if isinstance(table.c[name].type, LargeBinary):
            rows = [{**row, name: None if row[name] is None else f"\\x{row[name].hex()}"} for row in rows]
    source = f"SELECT {', '.join(names)} FROM json_populate_recordset(NULL::{table.name}, %s::json)"
    return [(source, (to_json(rows).decode(),))]
