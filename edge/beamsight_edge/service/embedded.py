"""The service inside another program, such as the rig suite or a test."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from beamsight.errors import BeamsightError
from beamsight.imaging.calibration import Calibration
from beamsight.unit.model import Unit
from beamsight_edge.archive.lock import sole_use
from beamsight_edge.archive.record import Record
from beamsight_edge.archive.store import Archive
from beamsight_edge.cameras.interface import Camera
from beamsight_edge.clock import Clock, SystemClock
from beamsight_edge.guard import GuardThread
from beamsight_edge.plugin import Plugin
from beamsight_edge.service.loop import Service
from beamsight_edge.service.plugins import PLUGINS, load_plugin
from beamsight_edge.service.setup import Setup, calibration_for

_KEPT_RECORDS = 500
_STOPPING_S = 120.0


class RunningBox:
    def __init__(
        self, setup: Setup, archive: Archive, clock: Clock, camera: Callable[[], Camera] | None
    ) -> None:
        self._records: deque[Record] = deque(maxlen=_KEPT_RECORDS)
        self._seen = 0
        self._changed = threading.Condition()
        self.service = Service(setup, archive, clock, self._add, camera)
        thread = GuardThread("service")
        self.ended = thread.submit(self.service.run)
        self.ended.add_done_callback(lambda _: self._add())
        thread.finish()

    @property
    def records(self) -> list[Record]:
        """The newest 500 that were stored."""
        with self._changed:
            return list(self._records)

    def next_record(self, wanted: Callable[[Record], object] = bool, within_s: float = 120.0) -> Record:
        """Wait for the first wanted record after the one last returned."""

        def find() -> Record | None:
            fresh = (record for record in self._records if record.measurement.sequence > self._seen)
            return next(filter(wanted, fresh), None)

        with self._changed:
            self._changed.wait_for(lambda: find() or self.ended.done(), within_s)
            if (record := find()) is None:
                if self.ended.done():
                    self.ended.result()
                last = self._records[-1] if self._records else None
                raise BeamsightError(f"the box stored no such measurement; its last was {last}")
            self._seen = record.measurement.sequence
            return record

    def _add(self, *records: Record) -> None:
        with self._changed:
            self._records.extend(records)
            self._changed.notify_all()


@contextmanager
def running_box(
    unit: Unit,
    data_dir: Path,
    *,
    camera: Callable[[], Camera] | None = None,
    clock: Clock | None = None,
    plugins: Sequence[Plugin] | None = None,
    calibration: Calibration | None = None,
) -> Iterator[RunningBox]:
    """Measure in the background. What isn't given comes from `unit`; `camera` is called at each opening."""
    if plugins is None:
        plugins = [found for name in PLUGINS for found in load_plugin(name, unit)]
    setup = Setup(unit, calibration or calibration_for(unit), plugins)
    with sole_use(data_dir), Archive(data_dir) as archive:
        box = RunningBox(setup, archive, clock or SystemClock(), camera)
        try:
            yield box
        finally:
            box.service.stop()
            box.ended.result(_STOPPING_S)
