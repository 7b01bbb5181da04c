"""The running 10-minute MOR. Extinction is averaged, never visibility."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from beamsight.measurement import Measurement
from beamsight.quality import Status
from beamsight.visibility.models import mor_m
from beamsight.visibility.report import significant

SPAN = timedelta(minutes=10)
# A mean over the lucky few windows would speak for minutes that nobody saw.
MIN_TRUSTED_FRACTION = 0.5
# Fog too dense to measure has no value to average, and a mean that left it out would read too clear.
TOO_DENSE = -1.0


class TenMinuteMean:
    def __init__(self, recent: Iterable[tuple[datetime, float | None]] = ()) -> None:
        self.recent = list(recent)
        """Each window's end and its extinction per km: None where it was not `ok`, or else `TOO_DENSE`."""

    def add(self, measurement: Measurement, model: str) -> Measurement:
        """Fill in `mor_10min_m`, from the `ok` windows that ended in the last ten minutes."""
        now = measurement.time
        self.recent = [(time, value) for time, value in self.recent if timedelta(0) <= now - time < SPAN]
        trusted = measurement.extinction_per_km if measurement.status is Status.OK else None
        self.recent.append((now, trusted if measurement.mor_upper_bound_m is None else TOO_DENSE))
        values = [value for _, value in self.recent if value is not None]
        if (
            TOO_DENSE in values
            or measurement.wavelength_nm is None
            or len(values) < MIN_TRUSTED_FRACTION * len(self.recent)
        ):
            return measurement
        mean_m = mor_m(sum(values) / len(values), measurement.wavelength_nm, model)
        return measurement.replace(mor_10min_m=significant(mean_m))
