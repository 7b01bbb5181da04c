"""The edge service as a process of its own, so that a test can kill it."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from beamsight.errors import BeamsightError
from beamsight.health import Health
from beamsight.measurement import Measurement
from beamsight_edge.archive.record import Record
from beamsight_edge.clock import Clock

_POLL_S = 0.05
_STOPPING_S = 60.0


class BoxProcess:
    def __init__(self, folder: Path, clock: Clock, unit_file: Path, wires: Path | None = None) -> None:
        self.data_dir = folder / "data"
        self.data_dir.mkdir(exist_ok=True)
        self.unit_file, self._clock = unit_file, clock
        self._records, self._log = folder / "records.jsonl", folder / "service.log"
        self._seen = 0
        paths = [str(path) for path in (unit_file, self.data_dir, wires) if path]
        with self._records.open("wb") as records, self._log.open("wb") as log:
            # The service ends with its standard input, so it can't outlive the tests.
            self._process = subprocess.Popen(
                [sys.executable, "-m", "beamsight_host.hil.box_main", *paths],
                stdin=subprocess.PIPE,
                stdout=records,
                stderr=log,
            )

    def await_start(self) -> None:
        """In real time, since that is what Python takes to load."""
        while not self._records.stat().st_size:
            self._check_running()
            time.sleep(_POLL_S)

    def next_record(self, wanted: Callable[[Record], object], within_s: float = 30.0) -> Record:
        """The first wanted record after the one last returned."""
        deadline_s = self._clock.monotonic() + within_s
        while True:
            records = self.records()
            for index in range(self._seen, len(records)):
                if wanted(records[index]):
                    self._seen = index + 1
                    return records[index]
            self._check_running()
            if self._clock.monotonic() > deadline_s:
                raise BeamsightError(f"the box stored no such measurement; its last was {records[-1:]}")
            time.sleep(_POLL_S)

    def records(self) -> list[Record]:
        pairs = map(json.loads, self._records.read_text().split("\n")[1:-1])
        return [
            Record(Measurement.model_validate(one), health=Health.model_validate(two)) for one, two in pairs
        ]

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def stop(self) -> None:
        try:
            self._process.communicate(timeout=_STOPPING_S)
        finally:
            self.kill()

    def _check_running(self) -> None:
        if self._process.poll() is not None:
            raise BeamsightError(f"the service has ended: {self._log.read_text()[-2000:]}")
