from datetime import UTC, datetime
from itertools import pairwise

import pytest

from beamsight_edge.clock import VirtualClock
from beamsight_edge.plugin import Plugin
from beamsight_edge.service.embedded import running_box
from tests.support.box import box_unit

YEAR_S = 365 * 86_400


class Jumper(Plugin):
    """Sets the clock at the 60th frame, and notes when each frame came."""

    def __init__(self, clock, jump_s):
        self.clock, self.jump_s, self.arrivals_s = clock, jump_s, []

    def on_frame(self, frame, arrival):
        self.arrivals_s.append(arrival.monotonic_s)
        if arrival.number == 60:
            self.clock.jump(self.jump_s)
            self.clock.is_synchronised = True
        return frame


@pytest.mark.faults
@pytest.mark.parametrize("jump_s", [56 * YEAR_S + 1.3, 3600, -8, -YEAR_S - 0.7])
def test_a_jump_loses_and_repeats_nothing(tmp_path, jump_s):
    clock = VirtualClock(datetime(1970 if jump_s > YEAR_S else 2026, 1, 1, tzinfo=UTC))
    clock.is_synchronised = False
    jumper = Jumper(clock, jump_s)
    unit = box_unit(capture={"auto_exposure": False, "settle_frames": 0}, archive={"keep_days": 0.01})
    with running_box(unit, tmp_path, clock=clock, plugins=[jumper]) as box:
        records = [box.next_record() for _ in range(7)]
        assert box.service.archive.oldest_sequence == 1
    rows = [record.measurement for record in records]

    assert [row.sequence for row in rows] == list(range(1, 8))
    assert len({row.time for row in rows}) == 7
    assert ["clock_unsynced" in row.flags for row in rows] == [True] * 2 + [False] * 5
    assert ["clock_jump" in row.flags for row in rows] == [False] * 2 + [True] + [False] * 4
    running_s = (rows[-1].time - rows[0].time).total_seconds() - jump_s + 4
    assert sum(row.frames for row in rows) == pytest.approx(
        sum(s < running_s for s in jumper.arrivals_s), abs=1
    )
    for earlier, later in pairwise(rows[3:]):
        assert (later.time - earlier.time).total_seconds() == pytest.approx(4, abs=0.002)
