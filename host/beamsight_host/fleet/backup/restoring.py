"""Restoring a backup. Everything is checked and staged first, and the database changes in one transaction."""

import time
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sqlalchemy import Connection, inspect
from sqlalchemy.exc import OperationalError

from beamsight.errors import InputError
from beamsight.formats.atomic import atomic_path
from beamsight_host.fleet.backup import tables
from beamsight_host.fleet.backup.manifest import FLEET, Manifest, open_backup, table_member
from beamsight_host.fleet.database.migrations import MIGRATIONS, migrate, schema_version
from beamsight_host.fleet.database.store import BUSY_TIMEOUT_S, Database, open_as_it_is

_UNTOUCHED = "nothing was changed"


def restore_backup(
    path: Path, database_url: str, fleet_dir: Path, config_dir: Path, overwrite: bool = False
) -> tuple[Manifest, list[Path]]:
    """Also returns where the files are."""
    with open_backup(path) as (archive, manifest), open_as_it_is(database_url) as database:
        places = {member: _place(member, fleet_dir, config_dir) for member in manifest.files}
        changed = [member for member, place in places.items() if not _holds(place, archive.read(member))]
        if not overwrite and (taken := [places[each] for each in changed if places[each].exists()]):
            raise InputError(f"{taken[0]}: exists, and differs; {_UNTOUCHED}. --overwrite replaces it")
        with ExitStack() as staged, _for_writing(database) as connection:
            _make_room(connection, database, manifest, overwrite)
            try:
                _load(connection, archive, manifest)
            except InputError as error:
                raise InputError(f"{path}: {error}; {_UNTOUCHED}") from error
            if any(member.startswith(FLEET) for member in changed):
                fleet_dir.mkdir(0o700, parents=True, exist_ok=True)
            for member in changed:
                scratch = staged.enter_context(atomic_path(places[member], 0o600))
                scratch.write_bytes(archive.read(member))
                scratch.chmod(manifest.files[member] | 0o600)
    return manifest, list(places.values())


def _place(member: str, fleet_dir: Path, config_dir: Path) -> Path:
    top, _, name = member.partition("/")
    return (fleet_dir if top == FLEET else config_dir) / name


def _holds(place: Path, content: bytes) -> bool:
    return place.is_file() and place.read_bytes() == content


@contextmanager
def _for_writing(database: Database) -> Iterator[Connection]:
    """A new SQLite file is private, as it holds password hashes, and is taken away again on a failure."""
    new = database.path if database.path and not database.path.exists() else None
    if new:
        new.parent.mkdir(parents=True, exist_ok=True)
        new.touch(0o600, exist_ok=False)
    try:
        with database.writing() as connection:
            yield connection
    except BaseException:
        if new:
            database.engine.dispose()
            new.unlink(missing_ok=True)
        raise


def _make_room(connection: Connection, database: Database, manifest: Manifest, overwrite: bool) -> None:
    """Leaves empty tables of the backup's schema."""
    version = schema_version(connection)
    if not version and database.path and inspect(connection).get_table_names():
        raise InputError(f"{database.name}: is not a fleet database; {_UNTOUCHED}")
    if version and not overwrite:
        raise InputError(f"{database.name}: holds a fleet already; {_UNTOUCHED}. --overwrite replaces it")
    if version > len(MIGRATIONS):
        raise InputError(f"{database.name}: is from a later release; restore into a new database")
    if version and not database.path:
        _lock(connection, tables.table_names(version))
    # Tables that can stay do, with whatever grants and views their owner gave them.
    if version and version != manifest.schema_version:
        for table in reversed(tables.reflect(connection, tables.table_names(version))):
            table.drop(connection)
    try:
        migrate(connection, MIGRATIONS[: manifest.schema_version])
    except InputError as error:
        raise InputError(f"{database.name}: {error}") from error
    names = tables.table_names(manifest.schema_version)
    if database.path:
        for name in names:
            connection.exec_driver_sql(f"DELETE FROM {tables.quoted(connection, name)}")
    else:
        connection.exec_driver_sql(f"TRUNCATE {tables.quoted(connection, *names)}")


def _lock(connection: Connection, names: Sequence[str]) -> None:
    """A running server takes its locks in another order. This gives way, and tries again."""
    deadline_s = time.monotonic() + BUSY_TIMEOUT_S
    while True:
        try:
            with connection.begin_nested():
                connection.exec_driver_sql("SET LOCAL lock_timeout = '300ms'")
                connection.exec_driver_sql(f"LOCK TABLE {tables.quoted(connection, *names)}")
                connection.exec_driver_sql("SET LOCAL lock_timeout = DEFAULT")
            return
        except OperationalError as error:
            if error.connection_invalidated or time.monotonic() > deadline_s:
                raise


def _load(connection: Connection, archive: zipfile.ZipFile, manifest: Manifest) -> None:
    names = tables.table_names(manifest.schema_version)
    if odd := set(names) ^ set(manifest.tables):
        raise InputError(f"is damaged: its schema and its tables disagree on {min(odd)!r}")
    for table in tables.reflect(connection, names):
        with archive.open(table_member(table.name)) as lines:
            tables.load(connection, table, manifest.tables[table.name], lines)
    migrate(connection)
