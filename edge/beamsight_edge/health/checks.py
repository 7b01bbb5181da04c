"""The self-test's lines that need no camera."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from beamsight.formats.text import MEGABYTE
from beamsight.health import Health, HealthWarning, check_verdict
from beamsight.measurement import Measurement
from beamsight.quality import Flag, Status
from beamsight.unit.box import ArchiveSection
from beamsight_edge.archive.retention import disk_space
from beamsight_edge.clock import Clock
from beamsight_edge.plugin import Check


def card_checks(data_dir: Path, settings: ArchiveSection) -> list[Check]:
    try:
        with tempfile.TemporaryFile(dir=data_dir, buffering=0) as file:
            file.write(bytes(4096))
            os.fsync(file.fileno())
        space = disk_space(data_dir)
    except OSError as error:
        return [Check("card", False, f"{data_dir}: can't be written: {error.strerror}")]
    return [Check("card", not space.is_low(settings), f"{space.free_bytes / MEGABYTE:,.0f} MB free")]


def clock_check(clock: Clock) -> Check:
    synchronised = clock.synchronised()
    state = "synchronised" if synchronised else "not synchronised: check the network or the time service"
    return Check("clock", synchronised, f"{clock.now():%Y-%m-%d %H:%M:%S} UTC, {state}")


def passes(checks: Iterable[Check]) -> bool:
    return all(check_verdict(check.name, check.passed) != "FAIL" for check in checks)


def record_checks(measurement: Measurement | None, health: Health | None) -> list[Check]:
    """What a running service's newest window shows. Weather fails no check."""
    if measurement is None or health is None:
        return [Check("measurement", False, "none yet: wait for the first window to end")]
    fault = health.readings.get("camera_fault")
    measured = measurement.status is not Status.INVALID or Flag.BELOW_RANGE in measurement.flags
    # The camera and the clock have lines of their own.
    warnings = [
        w for w in health.warnings if w not in (HealthWarning.CAMERA_FAULT, HealthWarning.CLOCK_UNSYNCED)
    ]
    return [
        Check("camera", fault is None, str(fault or f"{health.frame_rate_hz} frames/s")),
        Check("measurement", measured, " ".join((measurement.status, *measurement.flags))),
        Check("health", not warnings, " ".join(warnings) or "no warning"),
    ]
