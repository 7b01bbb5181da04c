"""The running 10-minute MOR. Extinction is averaged, never visibility."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from beamsight.measurement import Measurement
from beamsight.quality import Status
from beamsight.visibility.models import mor_m
from beamsight.visibility.report import significant

SPAN = timedelta(minutes=10)
# A mean over the lucky few windows would speak for minutes that nobody saw.
LEAST_TRUSTED_SHARE = 0.5


class TenMinuteMean:
    def __init__(self, recent: Iterable[tuple[datetime, float | None]] = ()) -> None:
        self.recent = list(recent)
        """Each window's end and its extinction per km, or None where it was not `ok`."""

    def add(self, measurement: Measurement, model: str) -> Measurement:
        """Fill in `mor_10min_m`, from the `ok` windows that ended in the last ten minutes."""
        now = measurement.time
        self.recent = [(time, value) for time, value in self.recent if timedelta(0) <= now - time < SPAN]
        self.recent.append((now, measurement.extinction_per_km if measurement.status is Status.OK else None))
        values = [value for _, value in self.recent if value is not None]
        # Fog too dense to measure has no value to average, and leaving it out would read too clear.
        too_dense = measurement.mor_upper_bound_m is not None
        if (
            too_dense
            or measurement.wavelength_nm is None
            or len(values) < LEAST_TRUSTED_SHARE * len(self.recent)
        ):
            return measurement
        mean_m = mor_m(sum(values) / len(values), measurement.wavelength_nm, model)
        return measurement.replace(mor_10min_m=significant(mean_m))
