"""The measurement: the same names in CSV, JSON, netCDF, MQTT and the databases."""

from datetime import UTC, datetime
from typing import Any, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, field_serializer, field_validator

from beamsight.quality import Status

MEASUREMENT_FORMAT_VERSION = 1


def format_time(time: datetime) -> str:
    """ISO 8601 in UTC, with milliseconds only where the time has them."""
    precision = "milliseconds" if time.microsecond >= 1000 else "seconds"
    return time.astimezone(UTC).isoformat(timespec=precision).replace("+00:00", "Z")


class Measurement(BaseModel):
    """One averaging window's result. A missing value is None. docs/results.md explains each field."""

    # Unknown fields are ignored so that an older collector still takes a newer box's messages.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="ignore")

    time: AwareDatetime
    unit: str
    sequence: int = 0
    status: Status
    flags: tuple[str, ...] = ()
    mor_m: float | None = None
    mor_uncertainty_m: float | None = None
    visibility_m: float | None = None
    extinction_per_km: float | None = None
    extinction_uncertainty_per_km: float | None = None
    range_min_m: float | None = None
    range_max_m: float | None = None
    mor_worst_m: float | None = None
    optical_range_m: float | None = None
    mor_upper_bound_m: float | None = None
    mor_10min_m: float | None = None
    mor_reported_m: int | None = None
    visibility_class: str | None = None
    hard_target_range_m: float | None = None
    pointing_shift_px: float | None = None
    frames: int | None = None
    rejected_share: float | None = None
    wavelength_nm: float | None = None
    method: str = ""
    calibration_id: str | None = None
    format_version: int = MEASUREMENT_FORMAT_VERSION

    @field_validator("time")
    @classmethod
    def _in_utc_milliseconds(cls, time: datetime) -> datetime:
        # Held at the precision of the stored forms, so that a round trip gives an equal record.
        try:
            return time.astimezone(UTC).replace(microsecond=time.microsecond // 1000 * 1000)
        except OverflowError as error:
            raise ValueError("the time is out of range") from error

    @field_validator("*")
    @classmethod
    def _without_negative_zero(cls, value: object) -> object:
        """SQLite drops the sign, and two exports of one row would then differ as text."""
        return value + 0.0 if isinstance(value, float) else value

    @field_serializer("time", when_used="json")
    def _as_text(self, time: datetime) -> str:
        return format_time(time)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return self.model_validate({**self.__dict__, **changes})

    def flagged(self, flag: str, status: Status = Status.OK) -> Self:
        """A copy with one more flag, and a status no better than the given one."""
        flags = tuple(dict.fromkeys((*self.flags, str(flag))))
        return self.replace(flags=flags, status=self.status.worse_of(status))
