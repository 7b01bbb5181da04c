"""What a release with no runs has written, sent and stored.

The sample card was written by that release (rows 1-3), by this one (4-6), and by that one again (7-9). It
deleted row 1, and sent the rest to its own collector, which didn't get rows 6 and 8.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from beamsight.formats.messages.telemetry import Inventory, Kind
from beamsight_edge.archive.record import Record
from beamsight_edge.archive.store import Archive
from beamsight_host.fleet.database.history import Selection, read_measurements
from beamsight_host.fleet.database.overview import unit_detail
from beamsight_host.fleet.database.store import open_database
from tests.support.telemetry import measurement, message, outgoing
from tests.support.wire import Wire

SAMPLES = Path(__file__).parents[2] / "samples/v4/rolled-back"


def load_sample(url, more=""):
    if url.startswith("sqlite"):
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
            connection.executescript((SAMPLES / "sqlite.sql").read_text() + more)
    else:
        with psycopg.connect(url) as connection:
            connection.execute((SAMPLES / "postgresql.sql").read_text() + more)


def rows_and_counts(database):
    detail = unit_detail(database, "a")
    return list(read_measurements(database, Selection())), detail["stored"], detail["missing"], detail["gone"]


def rows(*numbers):
    return [measurement("a", number) for number in numbers]


def sent(number, run=None, **changes):
    return outgoing(message("a", number, **changes).model_copy(update={"run": run}), Kind.BACKLOG)


def test_a_mixed_card_and_an_old_database_go_on_with_each_row_once(database_url, stack, tmp_path):
    load_sample(database_url)
    wire = Wire(stack.enter_context(open_database(database_url)))
    assert rows_and_counts(wire.database) == (rows(2, 3, 4, 5, 7, 9), 6, 2, 1)
    card = stack.enter_context(Archive(shutil.copytree(SAMPLES / "card", tmp_path / "card")))
    card.append(Record(measurement("a", 10)))
    wire.open(card)
    wire.run(1000)
    assert rows_and_counts(wire.database) == (rows(*range(2, 11)), 9, 0, 1)
    assert card.confirmed_sequence == 10
    assert not {2, 3} & set(wire.numbers()), "what was confirmed before the update isn't sent again"


def test_a_users_view_and_index_outlive_the_new_key(database_url, store):
    own = "CREATE VIEW fog AS SELECT mor_m FROM measurements; CREATE INDEX by_mor ON measurements (mor_m);"
    load_sample(database_url, own)
    with open_database(database_url) as database:
        store(database, sent(2, mor_m=50))
        with database.writing() as connection:
            assert connection.exec_driver_sql("SELECT count(*) FROM fog").scalar() == 7
            connection.exec_driver_sql("DROP INDEX by_mor")


@pytest.mark.parametrize("together", [True, False], ids=["one batch", "apart"])
@pytest.mark.parametrize(
    ("runs", "expected"),
    [([None, None], 1), (["x", None], 1), ([None, "x"], 1), ([None, "x", "y", "x", None], 2)],
)
def test_a_row_is_the_same_with_its_run_and_without(database, store, runs, expected, together):
    messages = [sent(1, run) for run in runs]
    new = sum(store(database, *batch).new for batch in ([messages] if together else zip(messages)))
    assert (new, rows_and_counts(database)) == (expected, (rows(1) * expected, expected, 0, 0))


def test_clones_of_an_earlier_release_keep_rows_that_differ(database, store):
    store(database, *(sent(1, mor_m=mor_m) for mor_m in (300, 9000, 300)))
    assert [row.mor_m for row in read_measurements(database, Selection())] == [300, 9000]


def test_a_box_that_rolls_back_is_not_asked_for_what_it_sent_with_runs(database, store):
    store(database, sent(1, "x"), sent(3, "x"))
    inventory = outgoing(Inventory(unit="a", series="a", number=1, newest=4), Kind.INVENTORY)
    (receipt,) = store(database, sent(4), inventory).receipts
    assert (receipt.confirmed, receipt.missing, receipt.by_run) == (1, [(2, 2)], False)
    store(database, sent(2))
    assert rows_and_counts(database) == (rows(1, 2, 3, 4), 4, 0, 0)


def test_an_earlier_collector_gets_each_row_once_over_a_steady_link(database, stack, tmp_path):
    wire = Wire(database)
    wire.knows_runs = False
    wire.open(card := stack.enter_context(Archive(tmp_path / "card")))
    wire.run(1)
    for row in rows(*range(1, 21)):
        card.append(Record(row))
        wire.run(60)
    assert (wire.numbers(), card.confirmed_sequence) == (list(range(1, 21)), 20)
