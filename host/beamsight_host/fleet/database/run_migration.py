"""The migration that lets rows of several runs share a unit, a time and a sequence number."""

from sqlalchemy import Connection, inspect

_STATEMENTS = """
CREATE TABLE runs (run TEXT NOT NULL, unit TEXT NOT NULL, delivery TEXT NOT NULL, PRIMARY KEY (run, unit));
ALTER TABLE units ADD COLUMN runs TEXT;
ALTER TABLE units ADD COLUMN tail_first BIGINT;
ALTER TABLE units ADD COLUMN tail_run TEXT;
ALTER TABLE measurements ADD COLUMN run TEXT;
ALTER TABLE measurements ADD COLUMN twin INTEGER NOT NULL DEFAULT 0
"""
_OLD_KEY, _NEW_KEY = "PRIMARY KEY (unit, time, sequence)", "PRIMARY KEY (unit, time, sequence, twin)"


def add_runs(connection: Connection) -> None:
    for statement in _STATEMENTS.split(";"):
        connection.exec_driver_sql(statement)
    if connection.dialect.name == "sqlite":
        _rebuild_with_new_key(connection)
    else:
        key = inspect(connection).get_pk_constraint("measurements")["name"] or ""
        name = connection.dialect.identifier_preparer.quote(key)
        connection.exec_driver_sql(f"ALTER TABLE measurements DROP CONSTRAINT {name}, ADD {_NEW_KEY}")


def _rebuild_with_new_key(connection: Connection) -> None:
    """SQLite can't alter a key (sqlite.org/lang_altertable.html). Users' indexes and views are kept."""
    query = "SELECT sql FROM sqlite_master WHERE tbl_name = 'measurements' AND sql NOTNULL ORDER BY type != ?"
    table, *indexes_and_triggers = connection.exec_driver_sql(query, ("table",)).scalars()
    for statement in (
        table.replace("measurements", "rebuilt_measurements", 1).replace(_OLD_KEY, _NEW_KEY),
        "INSERT INTO rebuilt_measurements SELECT * FROM measurements",
        "DROP TABLE measurements",
        "PRAGMA legacy_alter_table = ON",  # Or a view of the dropped table would stop the renaming.
        "ALTER TABLE rebuilt_measurements RENAME TO measurements",
        "PRAGMA legacy_alter_table = OFF",
        *indexes_and_triggers,
    ):
        connection.exec_driver_sql(statement)
