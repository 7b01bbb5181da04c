"""Real boxes on restored and cloned cards, with Mosquitto and a collector."""

import shutil
import sys
from collections import Counter

import pytest

from beamsight.measurement import Measurement
from beamsight_host.fleet.database.history import Selection, read_measurements
from beamsight_host.fleet.database.overview import unit_detail
from beamsight_host.fleet.database.store import open_database
from tests.support.box import box_text
from tests.support.mosquitto import Mosquitto
from tests.support.processes import FleetServe, Program, wait_until

pytestmark = pytest.mark.faults


class Box(Program):
    def __init__(self, card, mor_m):
        run = ["-m", "beamsight_edge", "run", "--simulate", "--data-dir", card, "--port", 0]
        super().__init__([sys.executable, *run, "--weather", f"uniform:{mor_m}"], card.with_suffix(".log"))

    def printed(self):
        lines = self.output().split("\n")[:-1]
        return [Measurement.model_validate_json(line) for line in lines if line.startswith("{")]

    def measure(self, count):
        count += len(self.printed())
        wait_until(lambda: len(self.printed()) >= count, 600, self.output)


def test_restored_and_cloned_cards_lose_no_row(sqlite_url, tool, tmp_path, long_campaign, stack):
    windows = 100 if long_campaign else 4
    broker = stack.enter_context(Mosquitto(tool, tmp_path / "broker", ["a"]))
    collector = stack.enter_context(FleetServe(sqlite_url, tmp_path / "collector.log", *broker.options()))
    collector.announced()
    database, boxes = stack.enter_context(open_database(sqlite_url)), []
    link = {key: str(getattr(broker.settings("a"), key)) for key in ("broker", "password_file", "ca_file")}
    (tmp_path / "blank").mkdir()
    text = box_text(unit={"id": "a"}, processing={"averaging_s": 0.5}, telemetry=link)
    (tmp_path / "blank/unit.toml").write_text(text)

    def boot(name, image, mor_m):
        boxes.append(stack.enter_context(Box(shutil.copytree(tmp_path / image, tmp_path / name), mor_m)))
        return boxes[-1]

    def made():
        return Counter(row for box in boxes for row in box.printed())

    def stored():
        return Counter(read_measurements(database, Selection()))

    def deliver_and_stop(box):
        wanted = set(box.printed())
        wait_until(lambda: wanted <= set(stored()), 400, lambda: box.output()[-1500:] + collector.output())
        assert box.stop() == 0

    first = boot("first", "blank", 5000)
    first.measure(2)
    deliver_and_stop(first)
    original = boot("original", "first", 5000)
    original.measure(windows)
    deliver_and_stop(original)

    # The broker takes the restored card's rows, past the collector's newest number, with no one listening.
    collector.kill()
    restored = boot("restored", "first", 300)
    restored.measure(len(original.printed()) + 2)
    collector.start()
    deliver_and_stop(restored)

    # Clones take the connection from each other, so each is then left alone to send what it owes.
    clones = [boot("clear", "restored", 9000), boot("fog", "restored", 300)]
    for clone in clones:
        clone.measure(windows)
    for clone in clones:
        assert clone.stop() == 0
    for clone in clones:
        clone.start()
        clone.measure(1)
        deliver_and_stop(clone)

    wait_until(lambda: stored() == made(), explain=lambda: f"{made() - stored()} {stored() - made()}")
    detail = unit_detail(database, "a")
    assert (detail["stored"], detail["missing"], detail["gone"]) == (made().total(), 0, 0)
    print(f"\n{made().total()} rows of five cards, with {len({row.sequence for row in made()})} numbers")
