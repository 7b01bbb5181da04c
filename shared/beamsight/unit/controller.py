"""The unit file's [controller] and [safety] tables. docs/technicians/safety.md explains each key."""

from pydantic import Field

from beamsight.unit.section import Section


class ControllerSection(Section):
    port: str | None = Field(default=None, min_length=1, max_length=500)
    """None where the box has no controller."""
    max_temperature_c: int = Field(default=60, ge=10, le=60)
    warm_up_s: float = Field(default=0.05, ge=0, le=10)
    """From the enable pin to a full beam. Nothing is known of the path meanwhile."""


class SafetySection(Section):
    range_m: float = Field(default=100.0, ge=0, le=50_000)
    retry_after_s: float | None = Field(default=None, ge=1, le=86_400)
    """None leaves a cut to an operator."""
    max_retries: int = Field(default=3, ge=1, le=10_000)
