from datetime import timedelta

import pytest

from beamsight.formats.messages.telemetry import Kind, MeasurementMessage, StatusMessage
from beamsight_host.fleet.database.ingest import store_batch
from beamsight_host.fleet.database.intake import Accepted


class History:
    """Windows one after another, as a box would number and send them."""

    def __init__(self, database, unit, start, first=1, series="a"):
        self.database, self.unit, self.time, self.series = database, unit, start, series
        self.sequence = first - 1

    def add(self, count, mor_m=9000, window_s=600, sent=lambda _: True, **fields):
        messages = []
        for _ in range(count):
            self.time, self.sequence = self.time + timedelta(seconds=window_s), self.sequence + 1
            own = {"unit": self.unit, "time": self.time, "sequence": self.sequence, "series": self.series}
            if sent(self.sequence):
                messages.append(MeasurementMessage(**own, **{"status": "ok", "mor_m": mor_m} | fields))
        store_batch(self.database, [Accepted(Kind.BACKLOG, each, 0) for each in messages])
        return self

    def off(self, **span):
        self.time += timedelta(**span)
        return self

    def says(self, **status):
        message = StatusMessage(unit=self.unit, online=True, **status)
        store_batch(self.database, [Accepted(Kind.STATUS, message, 0)])
        return self


@pytest.fixture(scope="session")
def history():
    return History
