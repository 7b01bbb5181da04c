"""What a power cut leaves on the card, met by the real program."""

import signal

import pytest

from beamsight_edge.archive.reading import newest_record, read_records
from tests.support.box import BoxProcess, box_text

pytestmark = pytest.mark.faults


def test_a_lost_terminal_is_a_clean_stop(tmp_path):
    (tmp_path / "unit.toml").write_text(box_text(processing={"averaging_s": 0.2}))
    inherited = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
    with BoxProcess(tmp_path, tmp_path) as box:
        signal.signal(signal.SIGHUP, inherited)
        box.wait_for(1)
        box.process.send_signal(signal.SIGHUP)
        assert box.process.wait(90) == 0


def run_twice(tmp_path, damage):
    data = tmp_path / "data"
    data.mkdir()
    (data / "unit.toml").write_text(box_text(unit={"id": "kept"}, processing={"averaging_s": 0.2}))
    with BoxProcess(data, tmp_path) as first:
        first.wait_for(3)
        assert first.stop() == 0
    before = first.printed
    damage(data)
    with BoxProcess(data, tmp_path) as second:
        after = second.wait_for(2)
    assert (after[0]["sequence"], after[0]["unit"]) == (before[-1]["sequence"] + 1, "kept")
    return data, second.log


def test_a_zero_byte_unit_file_falls_back_on_the_last_good_one(tmp_path):
    data, log = run_twice(tmp_path, lambda data: (data / "unit.toml").write_bytes(b""))
    assert "the file is empty. Falling back" in log
    assert "config_fallback" in newest_record(data).health.warnings


def test_a_damaged_archive_is_set_aside_and_its_rows_are_kept(tmp_path):
    def damage(data):
        with (data / "archive.sqlite").open("rb+") as file:
            file.write(b"worn out" * 512)

    data, _ = run_twice(tmp_path, damage)
    assert (data / "damaged/0001/archive.sqlite").read_bytes().startswith(b"worn out")
    assert "archive_damaged" in newest_record(data).health.warnings
    numbers = [record.measurement.sequence for record in read_records(data)]
    assert numbers == list(range(1, len(numbers) + 1))
