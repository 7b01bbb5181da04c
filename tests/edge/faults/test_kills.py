import json
import random
import time

import pytest

from beamsight_edge.archive.reading import read_records, verify
from beamsight_edge.archive.salvage import damaged_folders
from tests.support.box import BoxProcess, box_text


@pytest.mark.faults
def test_kill_9_loses_nothing_printed_and_repeats_no_number(tmp_path, long_campaign):
    kills, chance, data = 200 if long_campaign else 6, random.Random(4), tmp_path / "data"
    data.mkdir()
    (data / "unit.toml").write_text(box_text(processing={"averaging_s": 0.1}, archive={"keep_strips": True}))
    printed, start_up_s = [], 0.0
    for kill in range(kills):
        begun_s = time.monotonic()
        with BoxProcess(data, tmp_path) as box:
            if kill % 4 == 3:  # Late in the start-up, which is when the archive is recovered.
                time.sleep(chance.uniform(0.6, 1.0) * start_up_s)
            else:
                box.wait_for(1)
                start_up_s = time.monotonic() - begun_s
                time.sleep(chance.uniform(0, 0.4))
            assert box.process.poll() is None, box.log
        printed += box.printed

    stored = [json.loads(record.measurement.model_dump_json()) for record in read_records(data)]
    numbers = [row["sequence"] for row in printed]
    print(f"\n{kills} kills: {len(printed)} printed, {len(stored)} stored")
    assert numbers == sorted(set(numbers))
    assert [row["sequence"] for row in stored] == list(range(1, verify(data) + 1))
    assert [stored[number - 1] for number in numbers] == printed
    assert not damaged_folders(data)
