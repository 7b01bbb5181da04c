"""The running 10-minute MOR. Extinction is averaged, never visibility."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from beamsight.measurement import Measurement
from beamsight.quality import Status
from beamsight.visibility.models import mor_m
from beamsight.visibility.report import significant

SPAN_S = 600.0
# Half of the span, less a second of jitter. A mean over less would speak for minutes that nobody saw.
MIN_TRUSTED_S = 299.0
# A burst of frames once a minute samples the air as a meter does; a longer pause is a gap.
MAX_PAUSE_S = 60.0
# Fog too dense to measure has no value to average, and a mean that left it out would read too clear.
TOO_DENSE = -1.0


class Averaged(NamedTuple):
    end: datetime
    per_km: float | None
    """None where the window was not `ok`, or else `TOO_DENSE`."""
    length_s: float = 0.0
    """How much time it speaks for."""


class TenMinuteMean:
    def __init__(self, model: str, averaging_s: float, recent: Iterable[Averaged] = ()) -> None:
        self._model, self._averaging_s, self.recent = model, averaging_s, list(recent)

    def add(self, measurement: Measurement, observed_s: float | None = None) -> Measurement:
        """Fill in `mor_10min_m`. `observed_s` is the time that the frames cover, if it is known."""
        now, length_s = measurement.time, self._averaging_s if observed_s is None else observed_s
        if self.recent and now <= self.recent[-1].end:  # The clock was set back, so the ages are unknown.
            self.recent = []
        self.recent = [each for each in self.recent if (now - each.end).total_seconds() < SPAN_S]
        if self.recent and (since_s := (now - self.recent[-1].end).total_seconds()) <= length_s + MAX_PAUSE_S:
            length_s = min(since_s, max(length_s, self._averaging_s))
        self.recent.append(Averaged(now, None, length_s))
        return self.revise(measurement)

    def revise(self, measurement: Measurement) -> Measurement:
        """Take the newest window as this measurement now has it, and fill in the mean again."""
        trusted = measurement.extinction_per_km if measurement.status is Status.OK else None
        per_km = trusted if measurement.mor_upper_bound_m is None else TOO_DENSE
        self.recent[-1] = self.recent[-1]._replace(per_km=per_km)
        mean_per_km, wavelength_nm = self._mean_per_km(), measurement.wavelength_nm
        if mean_per_km is None or wavelength_nm is None:
            return measurement.replace(mor_10min_m=None)
        return measurement.replace(mor_10min_m=significant(mor_m(mean_per_km, wavelength_nm, self._model)))

    def _mean_per_km(self) -> float | None:
        now, total, trusted_s = self.recent[-1].end, 0.0, 0.0
        for end, per_km, length_s in self.recent:
            if per_km == TOO_DENSE:
                return None
            if per_km is not None:
                inside_s = min(length_s, SPAN_S - (now - end).total_seconds())
                total, trusted_s = total + per_km * inside_s, trusted_s + inside_s
        return total / trusted_s if trusted_s >= MIN_TRUSTED_S and self._averaging_s <= SPAN_S else None
