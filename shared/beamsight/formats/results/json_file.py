"""Results as one JSON object, with one measurement on each line of its `measurements` list."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from pydantic_core import to_json

from beamsight.formats.results.writer import RESULTS_FORMAT_VERSION, Settings
from beamsight.measurement import Measurement
from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.version import __version__


def settings_json(settings: Settings) -> str:
    """Strict JSON: paths and times become text, and an infinite limit becomes null."""
    return to_json(dict(settings), inf_nan_mode="null", fallback=str).decode()


class _JsonWriter:
    def __init__(self, file: TextIO) -> None:
        self._file, self._separator = file, "\n"

    def write(
        self,
        measurement: Measurement,
        extinction: ExtinctionProfile | None = None,
        signal: SignalProfile | None = None,
    ) -> None:
        self._file.write(self._separator + json.dumps(measurement.model_dump(mode="json")))
        self._separator = ",\n"


@contextmanager
def open_json(path: Path, settings: Settings) -> Iterator[_JsonWriter]:
    with path.open("w", encoding="utf-8") as file:
        file.write(
            f'{{"format_version": {RESULTS_FORMAT_VERSION}, "software_version": "{__version__}",\n'
            f'"settings": {settings_json(settings)},\n"measurements": ['
        )
        yield _JsonWriter(file)
        file.write("\n]}\n")
