"""Made-up measurements, and a box's telemetry without its camera."""

import math
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from beamsight.formats.compact_profile import MAX_POINTS, CompactProfile
from beamsight.formats.messages.telemetry import Kind, MeasurementMessage, StatusMessage
from beamsight.formats.messages.topics import up_topic
from beamsight.measurement import Measurement
from beamsight_edge.archive.record import Record
from beamsight_edge.telemetry.outbox import Outbox
from beamsight_edge.telemetry.sender import Sender, box_link

START = datetime(2025, 1, 4, tzinfo=UTC)
PROFILE = CompactProfile(
    range_m=[round(20 * 1.087**point, 1) for point in range(MAX_POINTS)],
    extinction_per_km=[round(3 + math.sin(point), 3) for point in range(MAX_POINTS)],
)


def measurement(unit, sequence, **changes):
    """As full as a real one, and different for each number."""
    mor_m = round(900 + 700 * math.sin(sequence / 50), 3)
    values = {
        "time": START + timedelta(minutes=sequence),
        "status": "ok",
        "flags": ["inhomogeneous", "transients"][: sequence % 3],
        "mor_m": mor_m,
        "mor_uncertainty_m": round(0.04 * mor_m, 1),
        "visibility_m": round(1.306 * mor_m, 2),
        "extinction_per_km": round(2996 / mor_m, 5),
        "extinction_uncertainty_per_km": round(120 / mor_m, 3),
        "range_min_m": 20.1234,
        "range_max_m": min(mor_m, 1008.12),
        "mor_worst_m": round(0.9 * mor_m, 3),
        "mor_10min_m": mor_m,
        "mor_reported_m": int(mor_m // 50 * 50),
        "visibility_class": "fog" if mor_m < 1000 else "mist",
        "pointing_shift_px": 0.012,
        "frames": 360,
        "rejected_share": 0.0,
        "wavelength_nm": 532,
        "method": "klett-genetic",
        "calibration_id": "0123456789ab",
    }
    return Measurement(unit=unit, sequence=sequence, **values | changes)


def records(unit, first, last):
    return [Record(measurement(unit, sequence), PROFILE) for sequence in range(first, last + 1)]


def message(unit, sequence, series="a", profile=PROFILE, run=None, **changes):
    fields = dict(measurement(unit, sequence, **changes))
    return MeasurementMessage(**fields, series=series, run=run, profile=profile)


def outgoing(sent, kind=Kind.MEASUREMENT):
    return up_topic(sent.unit, kind), sent.encode()


@contextmanager
def sending(unit, archive, settings, latest_health=lambda: None):
    link = box_link(unit, settings)
    outbox = Outbox(unit, archive, link, archive.data_dir / "bookmark.json")
    sender = Sender(link, outbox, StatusMessage(unit=unit, online=True, averaging_s=60), latest_health)
    sender.start()
    try:
        yield sender
    finally:
        sender.stop()
