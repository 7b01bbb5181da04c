import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import inspect

from beamsight.errors import InputError
from beamsight_edge.telemetry.cursor import load_cursor
from beamsight_host.fleet.database.history import Selection, read_measurements
from beamsight_host.fleet.database.migrations import MIGRATIONS, migrate, schema_version
from beamsight_host.fleet.database.overview import unit_detail
from beamsight_host.fleet.database.schema import metadata
from beamsight_host.fleet.database.store import open_database

SAMPLES = Path(__file__).parents[2] / "samples/v1/fleet"
FOG = {"fog_front_m": 420.0, "droplet_radius_um": 6.5, "liquid_water_g_per_m3": 0.12}


def columns(database, table):
    return {column["name"] for column in inspect(database.engine).get_columns(table)}


def add_column(connection):
    connection.exec_driver_sql("ALTER TABLE units ADD COLUMN site TEXT")


def test_the_migrations_give_todays_schema(database):
    for table in metadata.tables.values():
        assert columns(database, table.name) == set(table.columns.keys())


def test_a_later_step_keeps_the_data_and_locks_this_release_out(database, database_url, report):
    report(database, "a", mor_m=321)
    with database.writing() as connection:
        migrate(connection, (*MIGRATIONS, add_column))
    assert "site" in columns(database, "units") and unit_detail(database, "a")["mor_m"] == 321
    with pytest.raises(InputError, match="from a later release"), open_database(database_url):
        pass


def test_a_step_that_fails_changes_nothing(database):
    with pytest.raises(ZeroDivisionError), database.writing() as connection:
        migrate(connection, (*MIGRATIONS, add_column, lambda _: 1 / 0))
    with database.reading() as connection:
        assert schema_version(connection) == len(MIGRATIONS)
    assert "site" not in columns(database, "units")


def test_collectors_may_start_at_once_on_an_empty_database(database_url):
    def identity(_):
        with open_database(database_url, create=True) as database:
            return database.identity()

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(identity, range(4)))) == 1


def test_a_server_starts_while_another_is_writing(tmp_path, sqlite_url, monkeypatch):
    with open_database(sqlite_url, create=True), closing(sqlite3.connect(tmp_path / "copy.db")) as other:
        with closing(sqlite3.connect(tmp_path / "fleet.db")) as original:
            original.backup(other)
        other.executescript("PRAGMA journal_mode = DELETE; BEGIN IMMEDIATE")
        monkeypatch.setattr("beamsight_host.fleet.database.store.time.sleep", lambda _: other.rollback())
        with (
            open_database(f"sqlite:///{tmp_path / 'copy.db'}", create=True) as copy,
            copy.reading() as opened,
        ):
            assert opened.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        assert not other.in_transaction


def test_a_database_of_version_1_opens(tmp_path, sqlite_url):
    with closing(sqlite3.connect(tmp_path / "fleet.db")) as connection:
        connection.executescript((SAMPLES / "database.sql").read_text())
    with open_database(sqlite_url) as database:
        (stored,) = read_measurements(database, Selection())
        detail = unit_detail(database, "a7-north")
    assert (stored.sequence, stored.mor_m, stored.flags) == (7, 997.68, ("inhomogeneous",))
    assert (detail["missing"], detail["gone"], detail["warnings"]) == (6, 2, ["dirty_window"])


@pytest.mark.parametrize(("version", "fog"), [(3, (None, None, None)), (4, (420, 6.5, 0.12))])
def test_a_later_database_opens_whole(tmp_path, sqlite_url, version, fog):
    with closing(sqlite3.connect(tmp_path / "fleet.db")) as connection:
        connection.executescript((SAMPLES.parents[1] / f"v{version}/fleet/database.sql").read_text())
    with open_database(sqlite_url) as database:
        (stored,) = read_measurements(database, Selection())
        detail = unit_detail(database, "a7-north")
    assert stored.mor_m == detail["mor_m"] > 0
    assert tuple(getattr(stored, name) for name in FOG) == tuple(detail[name] for name in FOG) == fog


def test_a_database_of_version_5_keeps_its_sites_alerts_and_people(tmp_path, sqlite_url, beamsight):
    with closing(sqlite3.connect(tmp_path / "fleet.db")) as connection:
        connection.executescript((SAMPLES.parents[1] / "v5/fleet/database.sql").read_text())
    with open_database(sqlite_url) as database:
        assert [row.alarm_level for row in read_measurements(database, Selection())] == [2, 2, 2]
        assert unit_detail(database, "a7-north")["bearing_deg"] == 80
    assert "night shift" in beamsight("fleet", "alerts", "--database", sqlite_url).out
    assert "operator" in beamsight("fleet", "people", "list", "--database", sqlite_url).out


def test_a_field_that_the_measurement_has_gained_gets_its_column(database, database_url, report):
    report(database, "a", mor_m=321)
    with database.writing() as connection:
        for name in FOG:
            connection.exec_driver_sql(f"ALTER TABLE measurements DROP COLUMN {name}")
    with open_database(database_url) as reopened:
        report(reopened, "a", sequence=2, **FOG)
        old, new = read_measurements(reopened, Selection())
    assert (old.mor_m, old.fog_front_m) == (321, None)
    assert new.model_dump(include=set(FOG)) == FOG


def test_a_cursor_of_version_1_opens():
    assert load_cursor(SAMPLES / "bookmark.json", "5f0c" * 8).sent == 9
