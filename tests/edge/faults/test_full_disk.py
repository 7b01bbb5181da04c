"""A real full disk: a small tmpfs in a private mount table."""

import subprocess
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from beamsight_edge.archive.reading import read_records
from beamsight_edge.archive.salvage import damaged_folders
from beamsight_edge.health.status import describe, read_status
from tests.support.box import BoxProcess, box_text, in_namespace
from tests.support.processes import wait_until

WINDOW_S = 0.2


def fill(path):
    with suppress(OSError), path.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))


def status(card):
    return describe(read_status(card, datetime.now(UTC)))


def mounted(folder, megabytes, **archive):
    card = Path(folder) / "card"
    card.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "card", card], check=True)
    (card / "unit.toml").write_text(box_text(processing={"averaging_s": WINDOW_S}, archive=archive))
    return card


def outlasts_a_filler(folder):
    card, logs = mounted(folder, 30), Path(folder)
    with BoxProcess(card, logs) as box:
        box.wait_for(2)
        # The filler also takes the reserve that the service gives up.
        wait_until(lambda: fill(card / "filler") or "wait in memory" in box.log, explain=lambda: box.log)
        stuck_at = len(box.printed)
        time.sleep(5 * WINDOW_S)  # The length of the outage.
        assert "storage_fault" in status(card)
        (card / "filler").unlink()
        box.wait_for(stuck_at + 10)
        wait_until(lambda: "storage_fault" not in status(card))
        assert box.stop() == 0
    records = list(read_records(card))
    times = [record.measurement.time.timestamp() for record in records]
    assert [record.measurement.sequence for record in records] == [row["sequence"] for row in box.printed]
    assert np.diff(times) == pytest.approx(WINDOW_S, abs=0.01)
    assert any("storage_fault" in record.health.warnings for record in records)
    assert not damaged_folders(card)


def starts_on_a_full_disk(folder):
    card, logs = mounted(folder, 3), Path(folder)
    with BoxProcess(card, logs, "--count", 2) as box:
        assert box.process.wait(90) == 0
    before = len(box.printed)
    fill(card / "filler")
    assert "storage_fault" in status(card)
    with BoxProcess(card, logs) as box:
        wait_until(lambda: "wait in memory" in box.log, explain=lambda: box.log)
        wait_until(lambda: "storage_fault" in status(card))
        (card / "filler").unlink()
        assert box.wait_for(2)[0]["sequence"] == before + 1
    assert not damaged_folders(card)


def makes_room_among_its_own_files(folder):
    card = mounted(folder, 6, keep_strips=True)
    (card / "files/snapshots").mkdir(parents=True)
    fill(card / "files/snapshots/old.jpg")
    with BoxProcess(card, Path(folder)) as box:
        box.wait_for(5)
    assert not (card / "files/snapshots/old.jpg").exists()
    assert list((card / "files/strips").iterdir())


@pytest.mark.faults
@pytest.mark.parametrize("case", [outlasts_a_filler, starts_on_a_full_disk, makes_room_among_its_own_files])
def test_the_service_comes_through_a_full_disk(tool, tmp_path, case):
    in_namespace(tool, "mount", case, tmp_path)
