"""What every results format offers."""

from collections.abc import Mapping
from typing import Protocol

from beamsight.measurement import Measurement
from beamsight.profiles import ExtinctionProfile, SignalProfile

RESULTS_FORMAT_VERSION = 1

Settings = Mapping[str, object]
"""What the results were made with. It is stored as JSON."""


class ResultWriter(Protocol):
    def write(
        self,
        measurement: Measurement,
        extinction: ExtinctionProfile | None = None,
        signal: SignalProfile | None = None,
    ) -> None:
        """Only netCDF keeps the profiles."""
