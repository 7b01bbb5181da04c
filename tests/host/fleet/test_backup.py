import json
import sqlite3
import threading
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import inspect

from beamsight.errors import InputError
from beamsight.formats.messages.telemetry import Inventory, Kind
from beamsight_host.fleet.backup import tables
from beamsight_host.fleet.backup.manifest import open_backup
from beamsight_host.fleet.dashboard.website import Website
from beamsight_host.fleet.database.history import Selection, read_measurements
from beamsight_host.fleet.database.migrations import MIGRATIONS, schema_version
from beamsight_host.fleet.database.store import open_as_it_is, open_database
from beamsight_host.fleet.server import running_server
from tests.support.processes import wait_until
from tests.support.telemetry import measurement, message, outgoing

ODD = 'a\t"b"\\N\nü'
NEW = ("--database", "sqlite:///new/fleet.db", "--fleet-dir", "new/fleet", "--config-dir", "new")
SAMPLES = Path(__file__).parents[2] / "samples"


@pytest.fixture
def fleet(beamsight, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert beamsight("fleet", "keys").status == 0
    Path("logins.txt").write_text("ann:secret\n")
    Path("logins.txt").chmod(0o640)
    return lambda *arguments: beamsight("fleet", *arguments)


@pytest.fixture
def saved(fleet, sqlite_url, store):
    with open_database(sqlite_url, create=True) as database:
        store(database, outgoing(message("a", 1)))
    assert fleet("backup", "--output", "b.zip", "--login-file", "logins.txt").status == 0
    return Path("b.zip")


def contents(url):
    with open_database(url) as database, database.reading() as connection:
        found = tables.reflect(connection, tables.table_names(len(MIGRATIONS)))
        return {table.name: sorted(map(repr, connection.execute(table.select()))) for table in found}


def sequences(database):
    return [row.sequence for row in read_measurements(database, Selection())]


def files(folder):
    found = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder): (path.read_bytes(), path.stat().st_mode) for path in found}


def test_everything_comes_back_on_either_database(fleet, database, database_url, store, report, request):
    store(database, *(outgoing(message(ODD, number)) for number in range(1, 1003)))
    report(database, "b", name="", warnings=["dirty_window"], mor_m=0.1 + 0.2)
    with database.writing() as connection:
        connection.exec_driver_sql("INSERT INTO people (name, role) VALUES ('ann', 'operator')")
        connection.exec_driver_sql("CREATE TABLE theirs (secret TEXT)")
        ours = set(inspect(connection).get_table_names()) - {"theirs"}
        # A counter of PostgreSQL's own would need restoring too.
        assert database.path or not inspect(connection).get_sequence_names()
    done = fleet("backup", "--database", database_url, "--output", "b.zip", "--include", "logins.txt")
    assert ("boxes 2, measurements 1,003" in done.out, Path("b.zip").stat().st_mode & 0o777) == (True, 0o600)
    with open_backup(Path("b.zip")) as (_, manifest):
        assert set(manifest.tables) == ours

    assert fleet("restore", "b.zip", *NEW).status == 0
    assert files("new/fleet") == files("fleet")
    assert files("new")[Path("logins.txt")] == files(".")[Path("logins.txt")]
    assert [Path(name).stat().st_mode & 0o077 for name in ("new/fleet", "new/fleet.db")] == [0, 0]
    with open_database(NEW[1]) as copy:
        assert list(read_measurements(copy, Selection(ODD))) == [measurement(ODD, n) for n in range(1, 1003)]
        assert store(copy, outgoing(message(ODD, 7))).repeated == 1

    fleet("backup", "--database", NEW[1], "--output", "again.zip")
    url = "sqlite:///third.db" if database.path else request.getfixturevalue("postgresql").new_database()
    assert fleet("restore", "again.zip", "--database", url).status == 0
    assert contents(url) == contents(database_url)


def test_a_backup_is_of_one_moment_and_holds_up_no_collector(
    fleet, database, database_url, store, monkeypatch
):
    store(database, outgoing(message("a", 1)))
    before, dump, numbers = contents(database_url), tables.dump, iter(range(2, 99))

    def dump_while_rows_arrive(*arguments):
        store(database, outgoing(message("a", next(numbers))))
        return dump(*arguments)

    monkeypatch.setattr(tables, "dump", dump_while_rows_arrive)
    assert fleet("backup", "--database", database_url, "--output", "b.zip").status == 0
    assert fleet("restore", "b.zip", "--database", database_url, "--overwrite").status == 0
    assert contents(database_url) == before


def test_a_running_server_goes_on_from_a_restore_and_asks_for_what_is_later(fleet, database_url, store):
    with running_server(database_url, Website(port=0)) as server:
        store(server.database, outgoing(message("a", 1)))
        fleet("backup", "--database", database_url, "--output", "b.zip")
        stopping, batches = threading.Event(), []

        def collect():
            while not stopping.wait(0.01):
                batches.append(store(server.database, outgoing(message("b", len(batches) + 1))))

        store(server.database, outgoing(message("a", 2)))
        (thread := threading.Thread(target=collect)).start()
        try:
            wait_until(lambda: batches)
            assert fleet("restore", "b.zip", "--database", database_url, "--overwrite").status == 0
            count = len(batches)
            wait_until(lambda: len(batches) > count + 1, 30)
        finally:
            stopping.set()
            thread.join()
        inventory = outgoing(Inventory(unit="a", series="a", number=1, newest=3), Kind.INVENTORY)
        assert store(server.database, inventory).receipts[0].missing == [(2, 3)]


def test_nothing_is_overwritten_unasked(fleet, saved):
    Path("logins.txt").write_text("changed")
    before = files(".")
    for options, words in (((), "logins.txt: exists"), (NEW[2:], "holds a fleet already")):
        done = fleet("restore", saved, *options)
        assert (done.status, words in done.err, files(".")) == (2, True, before)
    for output in ("fleet.db", "fleet/command.key"):
        assert (fleet("backup", "--output", output).status, files(".")) == (2, before)
    assert fleet("restore", saved, "--overwrite").status == 0
    assert Path("logins.txt").read_text() == "ann:secret\n"


def test_a_backup_holds_neither_the_databases_file_nor_earlier_backups(fleet, saved):
    for _ in range(2):
        fleet("backup", "--fleet-dir", ".", "--output", "c.zip")
    with open_backup(Path("c.zip")) as (_, manifest):
        assert [name for name in manifest.files if name.count("/") == 1] == ["fleet/logins.txt"]


def test_damage_is_refused_or_harmless(saved):
    def read():
        with open_backup(saved) as (archive, manifest):
            return manifest, [archive.read(name) for name in (*manifest.files, "tables/measurements.jsonl")]

    whole, expected, refused = saved.read_bytes(), read(), 0
    for at in (places := range(0, len(whole), 23)):
        saved.write_bytes(whole[:at] + bytes([whole[at] ^ 0x84]) + whole[at + 1 :] if at % 5 else whole[:at])
        try:
            assert read() == expected
        except InputError as error:
            refused += str(error).startswith("b.zip: is damaged")
    assert refused > len(places) / 2


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda stated: stated.update(format_version=2), "from a later release"),
        (lambda stated: stated.update(schema_version=99), "from a later release"),
        (lambda stated: stated["tables"]["measurements"]["columns"].append("snow"), "from a later release"),
        (lambda stated: stated["tables"]["units"].update(rows=2), "units has 1 rows, expected 2"),
        (lambda stated: stated["tables"].pop("runs"), "disagree on 'runs'"),
        (lambda stated: stated["files"].update({"fleet/../outside": 0o600}), "not a name inside a folder"),
        (lambda stated: stated.clear(), "is not a backup"),
    ],
)
def test_a_later_or_altered_backup_changes_nothing(fleet, saved, change, words):
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile("other.zip", "w") as new:
        change(stated := json.loads(old.read("manifest.json")))
        for name in old.namelist():
            new.writestr(name, json.dumps(stated) if name == "manifest.json" else old.read(name))
    before = contents("sqlite:///fleet.db")
    for options in (NEW, ("--overwrite",)):
        done = fleet("restore", "other.zip", *options)
        assert (done.status, words in done.err, "other.zip" in done.err) == (2, True, True)
    assert (files("new"), contents("sqlite:///fleet.db")) == ({}, before)


def test_an_earlier_releases_database_is_left_as_it_is_and_restored_to_today(fleet, database, database_url):
    with closing(sqlite3.connect("old.db")) as old:
        old.executescript((SAMPLES / "v4/fleet/database.sql").read_text("utf-8"))
    assert fleet("backup", "--database", "sqlite:///old.db", "--output", "b.zip").status == 0
    with open_as_it_is("sqlite:///old.db") as old, old.reading() as connection:
        assert schema_version(connection) == 4
    assert fleet("restore", "b.zip", "--database", database_url, "--overwrite").status == 0
    with open_database("sqlite:///old.db") as old:
        assert sequences(old)
        assert list(read_measurements(database, Selection())) == list(read_measurements(old, Selection()))


def test_the_stored_backup_opens_and_gives_the_stored_report(fleet):
    sample = SAMPLES / "v1/backup"
    assert fleet("restore", sample / "backup.zip", *NEW).status == 0
    assert Path("new/logins.txt").read_text().startswith("ann:")
    assert fleet("report", *NEW[:2], "--output", "report.csv", "--events", "events.csv").status == 0
    for name in ("report.csv", "events.csv"):
        assert Path(name).read_text() == (sample / name).read_text()
