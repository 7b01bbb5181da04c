"""What every table of the unit file has in common."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Frozen, and strict about key names so that a misspelt one is never silently ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def lower_case(value: object) -> object:
    """A `BeforeValidator` for choices, which people type in any case."""
    return value.strip().lower() if isinstance(value, str) else value
