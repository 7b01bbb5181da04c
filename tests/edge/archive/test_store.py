import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.errors import InputError
from beamsight.pipeline import PipelineState
from beamsight_edge.archive.database import ArchiveError
from beamsight_edge.archive.ledger import LedgerEntry, read_ledger, write_ledger
from beamsight_edge.archive.lock import is_running, sole_use
from beamsight_edge.archive.reading import newest_record, read_records, verify
from beamsight_edge.archive.salvage import damaged_folders
from beamsight_edge.archive.store import Archive
from beamsight_edge.health.trend import SensitivityTrend
from beamsight_edge.service.memory import recall, recall_alarm_level
from tests.support.box import record

ROWS = 40


def numbers(folder):
    return [row.measurement.sequence for row in read_records(folder)]


@pytest.fixture(scope="module")
def cards(tmp_path_factory):
    """One archive as a clean stop leaves it, and as a power cut does: with its rows still in the log."""
    folder = tmp_path_factory.mktemp("cards")
    with Archive(folder / "closed") as archive:
        for minute in range(ROWS):
            archive.append(record(minute))
        shutil.copytree(folder / "closed", folder / "cut", ignore=shutil.ignore_patterns("*-shm"))
    return folder


@pytest.fixture
def card(cards, tmp_path):
    return lambda kind: Path(shutil.copytree(cards / kind, tmp_path / kind))


def overwrite(path, offset, content):
    with path.open("rb+") as file:
        file.seek(offset)
        file.write(content)


def test_rows_notes_and_identity_outlive_a_restart(tmp_path):
    with Archive(tmp_path) as archive:
        stored, identity = archive.extend(map(record, range(3))), archive.identity
        archive.confirm(2)
    with Archive(tmp_path) as archive:
        assert (archive.read(1, 9), archive.identity, archive.confirmed_sequence) == (stored, identity, 2)
        assert archive.append(record(3)).measurement.sequence == 4


def test_numbers_go_on_after_every_row_is_deleted_and_the_ledger_lost(card):
    with Archive(folder := card("closed")) as archive:
        archive.delete_up_to(ROWS)
    for ledger in folder.glob("sequence.*"):
        ledger.unlink()
    with Archive(folder) as archive:
        assert archive.append(record(99)).measurement.sequence == ROWS + 1


def test_a_power_cut_alone_is_no_damage(card):
    with Archive(folder := card("cut")) as archive:
        assert archive.newest_sequence == ROWS
    assert (verify(folder), damaged_folders(folder)) == (ROWS, [])


@pytest.mark.parametrize("offset", [0, 20_000, 200_000])
def test_rows_that_sqlite_would_drop_behind_a_damaged_log_frame_are_saved(card, offset):
    overwrite((folder := card("cut")) / "archive.sqlite-wal", offset, b"\xff" * 40)
    with Archive(folder) as archive:
        assert len(archive.read(1, ROWS)) == ROWS
    with Archive(folder):
        assert len(damaged_folders(folder)) == 1


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"")])
@pytest.mark.parametrize("while_open", [False, True])
def test_a_lost_archive_reuses_no_number_and_is_reported(card, harm, while_open, caplog):
    folder = card("closed")
    if not while_open:
        harm(folder / "archive.sqlite")
    with Archive(folder) as archive:
        if while_open:
            harm(folder / "archive.sqlite")
        assert archive.append(record(99)).measurement.sequence == ROWS + 1
    assert numbers(folder)[-1] == ROWS + 1
    with Archive(folder):
        assert len(damaged_folders(folder)) == caplog.text.count("is damaged") == 1


@pytest.mark.parametrize("left_bytes", [0, 1, 100, 4096, 20_000])
@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"")])
def test_a_truncated_archive_with_a_lost_ledger_reuses_no_number(card, left_bytes, harm):
    os.truncate((folder := card("closed")) / "archive.sqlite", left_bytes)
    harm(folder / "sequence.ledger")
    with Archive(folder) as archive:
        assert archive.append(record(99)).measurement.sequence == ROWS + 1
    assert damaged_folders(folder)


@pytest.mark.parametrize(("left_bytes", "number"), [(20_000, ROWS + 1), (0, 1)])
def test_with_both_ledgers_emptied_it_goes_by_what_is_left_in_a_new_series(card, left_bytes, number, caplog):
    os.truncate((folder := card("closed")) / "archive.sqlite", left_bytes)
    identity = read_ledger(folder / "sequence.ledger").identity
    for ledger in folder.glob("sequence.*"):
        ledger.write_bytes(b"")
    with Archive(folder) as archive:
        assert archive.append(record(99)).measurement.sequence == number
        assert archive.identity != identity and "ledgers are lost" in caplog.text


def test_a_first_start_that_was_cut_short_is_no_damage(tmp_path):
    (tmp_path / "archive.sqlite").touch()
    with Archive(tmp_path):
        assert not damaged_folders(tmp_path)


@given(
    st.sampled_from(["closed", "cut"]),
    st.floats(0, 0.999),
    st.binary(min_size=1, max_size=300),
    st.booleans(),
)
def test_damage_never_stops_the_archive_or_alters_a_value(cards, tmp_path_factory, kind, at, junk, truncate):
    folder = Path(shutil.copytree(cards / kind, tmp_path_factory.mktemp("damage") / "card"))
    path = folder / ("archive.sqlite" if kind == "closed" else "archive.sqlite-wal")
    offset = int(at * path.stat().st_size)
    if truncate:
        path.write_bytes(path.read_bytes()[:offset])
    else:
        overwrite(path, offset, junk)
    with Archive(folder) as archive:
        assert archive.append(record(99)).measurement.sequence == ROWS + 1
    rows = [row.measurement for row in read_records(folder)]
    assert {row.mor_m for row in rows} == {1234.0}
    assert rows[-1].sequence == ROWS + 1
    assert truncate or len(rows) >= ROWS - 2


def test_a_changed_digit_is_left_out_and_fails_verification(card, caplog):
    path = (folder := card("closed")) / "archive.sqlite"
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE records SET record = replace(record, '1234', '9234') WHERE sequence = 7")
    assert numbers(folder) == [number for number in range(1, ROWS + 1) if number != 7]
    with pytest.raises(ArchiveError, match="row 7"):
        verify(folder)
    caplog.clear()
    with Archive(folder) as archive:
        assert len(archive.read(1, ROWS)) == ROWS - 1 and "row 7 is damaged" in caplog.text


def test_a_later_format_is_refused_and_left_alone(card):
    with closing(sqlite3.connect((folder := card("closed")) / "archive.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="later release"):
        Archive(folder)
    assert not damaged_folders(folder)


def test_a_reader_who_cannot_write_the_folder_creates_nothing(card, monkeypatch):
    before = set((folder := card("closed")).iterdir())
    monkeypatch.setattr("os.access", lambda *_: False)
    assert newest_record(folder).measurement.sequence == ROWS
    assert set(folder.iterdir()) == before


def test_a_time_is_never_stored_twice(tmp_path):
    with Archive(tmp_path) as archive:
        assert len({archive.append(record(5)).measurement.time for _ in range(3)}) == 3


@given(st.integers(0, 8191), st.binary(min_size=1, max_size=60))
def test_a_torn_ledger_is_at_most_one_behind(tmp_path_factory, offset, junk):
    path = tmp_path_factory.mktemp("ledger") / "sequence.ledger"
    for sequence in (6, 7, 8):
        write_ledger(path, LedgerEntry("a" * 32, sequence))
    overwrite(path, offset, junk[: 4096 - offset % 4096])
    assert read_ledger(path).sequence in (7, 8)


def test_one_service_for_each_folder(tmp_path):
    with sole_use(tmp_path):
        assert is_running(tmp_path)
        with pytest.raises(InputError, match="already running"), sole_use(tmp_path):
            pass
    assert not is_running(tmp_path)


def test_an_archive_of_version_1_opens(tmp_path):
    folder = Path(shutil.copytree(Path(__file__).parents[2] / "samples/v1/box", tmp_path / "box"))
    with Archive(folder) as archive:
        last = archive.read(1, 9)[-1]
        assert read_ledger(folder / "sequence.ledger") == LedgerEntry(archive.identity, 3)
        assert recall_alarm_level(archive) == 2
        assert recall(archive, "trend", SensitivityTrend).day_s > 0
        assert recall(archive, "pipeline", PipelineState).recent_per_km
    assert last.measurement.mor_m == pytest.approx(400, rel=0.1)
    assert last.health.alarm_level == 2
    assert last.profile.extinction_per_km[5] == pytest.approx(last.measurement.extinction_per_km, rel=0.1)
