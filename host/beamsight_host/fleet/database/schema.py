"""The tables as they are now. `migrations.py` says how a database comes to have them."""

from datetime import UTC, datetime

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

from beamsight.measurement import RESULT_FIELDS
from beamsight.unit.site import SiteSection


class UtcTime(TypeDecorator[datetime]):
    """SQLite has no time zones, so it is given UTC, and what it returns is marked as such."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


_SQL_TYPES: dict[type, type[Double[float] | BigInteger | Text]] = {float: Double, int: BigInteger, str: Text}
_KEY = ("unit", "time", "sequence")

metadata = MetaData()

# The time is in the key, since a box with a new card repeats sequence numbers. Copies of a card can repeat
# both, so `twin` counts from 0 the rows that share them. Flags are space-separated.
measurements = Table(
    "measurements",
    metadata,
    Column("unit", Text, primary_key=True),
    Column("time", UtcTime, primary_key=True),
    Column("sequence", BigInteger, primary_key=True),
    *(Column(name, _SQL_TYPES[field.kind]) for name, field in RESULT_FIELDS.items() if name not in _KEY),
    Column("profile", LargeBinary),
    Column("run", Text),
    Column("twin", Integer, primary_key=True, default=0),
)

# One row a box, with a copy of its newest measurement, so that the overview never reads the large table.
units = Table(
    "units",
    metadata,
    Column("unit", Text, primary_key=True),
    Column("name", Text),
    Column("software_version", Text),
    Column("averaging_s", Double),
    Column("online", Boolean),
    Column("series", Text),
    Column("sequence", BigInteger),
    Column("measured_unix_s", Double),
    Column("received_unix_s", Double),
    Column("status", Text),
    Column("flags", Text),
    Column("mor_m", Double),
    Column("mor_uncertainty_m", Double),
    Column("mor_upper_bound_m", Double),
    Column("warnings", Text),
    Column("health", Text),
    Column("missing", BigInteger),
    Column("gone", BigInteger),
    Column("delivery", Text),
    Column("runs", Text),
    # Rows of this run from this number to `sequence` are stored, and not yet in the two records above.
    Column("tail_first", BigInteger),
    Column("tail_run", Text),
    Column("retired", Boolean),
    Column("mor_worst_m", Double),
    Column("clash_unix_s", Double),  # When two boxes last measured under this id.
    Column("fog_front_m", Double),
    Column("droplet_radius_um", Double),
    Column("liquid_water_g_per_m3", Double),
    Column("alarm_level", BigInteger),
    # As the box says, and as an operator has placed it.
    *(Column(f"{by}{name}", Double) for by in ("", "placed_") for name in SiteSection.model_fields),
)

# The numbers that `units` copies from the newest measurement.
NEWEST_NUMBERS = tuple(
    name
    for name, field in RESULT_FIELDS.items()
    if field.kind is not str and name in units.c and name not in _KEY
)

dropped = Table("dropped", metadata, Column("reason", Text, primary_key=True), Column("messages", BigInteger))

fleet = Table("fleet", metadata, Column("identity", Text), Column("schema_version", Integer))
