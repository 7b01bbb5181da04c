"""Writing results. A new format is one module and one line here."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.atomic import atomic_path
from beamsight.formats.results.csv_file import open_csv
from beamsight.formats.results.json_file import open_json
from beamsight.formats.results.netcdf_file import open_netcdf
from beamsight.formats.results.writer import ResultWriter, Settings
from beamsight.measurement import Measurement
from beamsight.result import Result

_FORMATS: dict[str, Callable[[Path, Settings], AbstractContextManager[ResultWriter]]] = {
    ".csv": open_csv,
    ".json": open_json,
    ".nc": open_netcdf,
}


@contextmanager
def open_results(path: Path | str, settings: Settings | None = None) -> Iterator[ResultWriter]:
    """Open a results file for writing.

    The suffix picks the format. Memory stays flat, and the file appears only once it is whole.
    """
    path = Path(path)
    opener = _FORMATS.get(path.suffix.lower())
    if opener is None:
        raise InputError(f"{path}: expected a results file ending in one of {', '.join(_FORMATS)}")
    with atomic_path(path) as scratch, opener(scratch, settings or {}) as writer:
        yield writer


def write_results(
    path: Path | str, measurements: Iterable[Measurement | Result], settings: Settings | None = None
) -> int:
    """Write the measurements as .csv, .json or .nc, by the suffix, and return how many there were.

    Whole results bring their profiles into a .nc file.
    """
    count = 0
    with open_results(path, settings) as writer:
        for one in measurements:
            result = one if isinstance(one, Result) else Result(one)
            writer.write(result.measurement, result.extinction, result.signal)
            count += 1
    return count


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | str] = ()) -> None:
    """Refuse outputs that would overwrite each other or an input."""
    wanted = [path for path in outputs if path is not None]
    for index, path in enumerate(wanted):
        if any(path.resolve() == other.resolve() for other in wanted[:index]):
            raise InputError(f"{path}: is given for two outputs; each needs its own name")
    existing = {path.name.lower(): path for path in wanted if path.exists()}
    for source in inputs if existing else ():
        # Not as Paths: there may be millions.
        target = os.path.realpath(source) if os.path.islink(source) else source  # noqa: PTH114
        twin = existing.get(os.path.basename(target).lower())  # noqa: PTH119
        if twin is not None and Path(source).exists() and twin.samefile(source):
            raise InputError(f"{twin}: is also an input, and would be overwritten; choose another name")
