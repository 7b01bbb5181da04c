"""A run's measurements in a few lines, for the terminal."""

import statistics
from array import array
from collections import Counter
from datetime import datetime

from beamsight.measurement import Measurement, format_time
from beamsight.quality import Status


class Summary:
    def __init__(self) -> None:
        self._statuses: Counter[Status] = Counter()
        self._flags: Counter[str] = Counter()
        self._mor_m = {Status.OK: array("f"), Status.SUSPECT: array("f")}
        self._fronts_m = array("f")
        self._radii_um = array("f")
        self._span: tuple[datetime, datetime] | None = None

    def add(self, measurement: Measurement) -> None:
        self._statuses[measurement.status] += 1
        self._flags.update(measurement.flags)
        if measurement.mor_m is not None and measurement.status in self._mor_m:
            self._mor_m[measurement.status].append(measurement.mor_m)
        if measurement.fog_front_m is not None:
            self._fronts_m.append(measurement.fog_front_m)
        if measurement.droplet_radius_um is not None:
            self._radii_um.append(measurement.droplet_radius_um)
        first, last = self._span or (measurement.time, measurement.time)
        self._span = min(first, measurement.time), max(last, measurement.time)

    def report(self) -> str:
        if self._span is None:
            return "No measurements."
        count, (first, last) = self._statuses.total(), map(format_time, self._span)
        when = f"at {first}" if first == last else f"from {first} to {last}"
        statuses = ", ".join(f"{self._statuses[one]:,} {one}" for one in Status if self._statuses[one])
        lines = [f"{count:,} measurement{'s' * (count > 1)} {when}: {statuses}"]
        for status, values in self._mor_m.items():
            if len(values) == 1:
                lines.append(f"MOR ({status}): {values[0]:,.0f} m")
            elif values:
                spread = f"from {min(values):,.0f} to {max(values):,.0f} m"
                lines.append(f"MOR ({status}): median {statistics.median(values):,.0f} m, {spread}")
        if fronts_m := self._fronts_m:
            lines.append(f"Fog front: nearest {min(fronts_m):,.0f} m, seen in {len(fronts_m):,} of {count:,}")
        if radii_um := self._radii_um:
            lines.append(f"Fog droplets: median effective radius {statistics.median(radii_um):.1f} µm")
        if self._flags:
            lines.append("Flags: " + ", ".join(f"{flag} ({n:,})" for flag, n in self._flags.most_common()))
        return "\n".join(lines)
