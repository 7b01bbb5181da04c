"""Making a backup. It changes nothing, not even an earlier release's schema, whose server may be running."""

import os
import stat
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import Connection

from beamsight.errors import InputError
from beamsight.formats.atomic import atomic_path
from beamsight.formats.results.writing import check_outputs
from beamsight.version import __version__
from beamsight_host.fleet.backup import tables
from beamsight_host.fleet.backup.manifest import (
    CONFIG,
    FLEET,
    KIND,
    MANIFEST,
    Manifest,
    is_backup,
    table_member,
)
from beamsight_host.fleet.database.migrations import MIGRATIONS, schema_version
from beamsight_host.fleet.database.store import Database, open_as_it_is
from beamsight_host.fleet.folder import FleetFolder

# Higher levels take several times as long for a little less.
_ZIP_LEVEL = 1
_SQLITE_FILES = ("", "-wal", "-shm", "-journal")


def back_up(output: Path, database_url: str, fleet_dir: Path | None, others: Sequence[Path] = ()) -> Manifest:
    with open_as_it_is(database_url) as database:
        if database.path and not database.path.is_file():
            raise InputError(f"{database.name}: no such database")
        own = [Path(f"{database.path.resolve()}{end}") for end in _SQLITE_FILES] if database.path else []
        members = _members(fleet_dir, others, own)
        check_outputs([output], [*own, *members.values()])
        with (
            atomic_path(output, 0o600) as scratch,
            zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=_ZIP_LEVEL) as archive,
        ):
            archive.comment = KIND.encode()
            modes = _save_files(archive, members, fleet_dir)
            with _one_moment(database) as connection:
                manifest = _save_tables(archive, connection, database.name, modes)
            archive.writestr(MANIFEST, manifest.model_dump_json(indent=1))
    return manifest


def _members(fleet_dir: Path | None, others: Sequence[Path], left_out: Sequence[Path]) -> dict[str, Path]:
    members: dict[str, Path] = {}
    if fleet_dir:
        if not fleet_dir.is_dir():
            raise InputError(f"{fleet_dir}: no such folder")
        for path in _files_in(fleet_dir):
            if path.name != ".lock" and path.resolve() not in left_out and not is_backup(path):
                members[f"{FLEET}/{path.relative_to(fleet_dir).as_posix()}"] = path
    for path in others:
        if not path.is_file():
            raise InputError(f"{path}: no such file")
        held = any(path.samefile(each) for each in members.values())
        if not held and members.setdefault(f"{CONFIG}/{path.name}", path) != path:
            raise InputError(f"{path}: has the name of another file in the backup")
    return members


def _files_in(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Through links too, since keys are often kept elsewhere. A folder that can't be read is an error."""
    for path in sorted(folder.iterdir()):
        if path.is_file():
            yield path
        elif path.is_dir() and path.resolve() not in (inside := (*above, folder.resolve())):
            yield from _files_in(path, inside)


def _save_files(archive: zipfile.ZipFile, members: dict[str, Path], fleet_dir: Path | None) -> dict[str, int]:
    # Whoever can't write the folder can't take its lock, and may still back it up.
    with FleetFolder(fleet_dir).locked() if fleet_dir and os.access(fleet_dir, os.W_OK) else nullcontext():
        for member, path in members.items():
            archive.writestr(member, path.read_bytes())
    return {member: stat.S_IMODE(path.stat().st_mode) & 0o777 for member, path in members.items()}


@contextmanager
def _one_moment(database: Database) -> Iterator[Connection]:
    """If the record of which rows are held were newer than the rows, boxes would never send the rest."""
    with database.reading() as connection:
        if database.path:
            connection.exec_driver_sql("BEGIN")
        else:
            connection.execution_options(isolation_level="REPEATABLE READ")
        yield connection


def _save_tables(
    archive: zipfile.ZipFile, connection: Connection, name: str, files: dict[str, int]
) -> Manifest:
    made, version, entries = datetime.now(UTC), schema_version(connection), {}
    if not version:
        raise InputError(f"{name}: is not a fleet database")
    if version > len(MIGRATIONS):
        raise InputError(f"{name}: has schema {version}, from a later release; back it up with that one")
    for table in tables.reflect(connection, tables.table_names(version)):
        with archive.open(table_member(table.name), "w", force_zip64=True) as file:
            entries[table.name] = tables.dump(connection, table, file)
    return Manifest(
        kind="beamsight-fleet-backup",
        format_version=1,
        software_version=__version__,
        made=made,
        schema_version=version,
        tables=entries,
        files=files,
    )
