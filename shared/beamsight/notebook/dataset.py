"""Results as an xarray Dataset, with the names and attributes of our netCDF files."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from beamsight.errors import InputError, import_extra
from beamsight.formats.results.variables import COUNTS, NUMBERS, PROFILES, STATUSES, TEXTS, TIME
from beamsight.formats.text import check_file
from beamsight.measurement import Measurement
from beamsight.notebook.columns import LIMIT_BYTES, Columns, check_version, from_records, padded, read_columns
from beamsight.result import Result
from beamsight.version import __version__

_NETCDF_SIGNATURE = b"\x89HDF"
_ATTRIBUTES = {
    "time": {"long_name": f"{TIME['long_name']}, UTC"},
    "status": {"long_name": "ok, suspect or invalid"},
    **NUMBERS,
    **COUNTS,
    **TEXTS,
    **{name: attributes for variables in PROFILES.values() for name, _, attributes in variables},
}
_BINS = {name: dimension for dimension, variables in PROFILES.items() for name, _, _ in variables}


def to_dataset(results: Path | Result | Measurement | Iterable[Result | Measurement]) -> Any:
    """An xarray Dataset of results in memory, or of a CSV, JSON or netCDF file that Beamsight wrote.

    Times are UTC, a missing number is NaN, and `status` is text. Each profile has its own ranges.
    """
    xarray = import_extra("xarray", "xarray", "A Dataset")
    if isinstance(results, Path):
        check_file(results, 100 * LIMIT_BYTES)
        with results.open("rb") as file:
            is_netcdf = file.read(4).startswith((_NETCDF_SIGNATURE, b"CDF"))
        if is_netcdf:
            return _from_netcdf(xarray, results)
        columns, header = read_columns(results)
    else:
        columns, header = (
            _from_results([results] if isinstance(results, Result | Measurement) else results),
            {},
        )
    along = "time" if (np.diff(columns["time"]) > np.timedelta64(0)).all() else "record"
    dataset = xarray.Dataset(
        {
            name: ((along, _BINS.get(name))[: values.ndim], values, _ATTRIBUTES.get(name, {}))
            for name, values in columns.items()
        },
        attrs={
            name: value if isinstance(value, str | int) else json.dumps(value)
            for name, value in ({"software_version": __version__} | header).items()
        },
    )
    ranges = (variables[0][0] for variables in PROFILES.values())
    return dataset.set_coords(["time", *(name for name in ranges if name in columns)])


def _from_results(given: Iterable[Result | Measurement]) -> Columns:
    profiles: dict[str, dict[int, Any]] = {}

    def record(row: int, one: Result | Measurement) -> dict[str, Any]:
        result = one if isinstance(one, Result) else Result(one)
        for profile, variables in zip((result.extinction, result.signal), PROFILES.values(), strict=True):
            for name, attribute, _ in variables:
                if (values := getattr(profile, attribute, None)) is not None:
                    profiles.setdefault(name, {})[row] = values
        return result.measurement.model_dump(mode="json")

    columns = from_records((record(*pair) for pair in enumerate(given)), Path("results"))
    return columns | {name: padded(rows, len(columns["time"])) for name, rows in profiles.items()}


def _from_netcdf(xarray: Any, path: Path) -> Any:
    try:
        dataset = xarray.load_dataset(path, engine="netcdf4")
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path}: is not a readable netCDF file ({error})") from error
    if "software_version" not in dataset.attrs:
        raise InputError(f"{path}: was not written by Beamsight; `read_profiles` reads other lidars' files")
    check_version(dataset.attrs.get("format_version", 1), path)
    if "status" in dataset and dataset["status"].dtype.kind == "i":
        status = dataset["status"]
        dataset["status"] = (
            status.dims,
            np.array(STATUSES, object)[status.values].astype(str),
            _ATTRIBUTES["status"],
        )
    if "time" in dataset.coords:
        dataset["time"].attrs = _ATTRIBUTES["time"]
    # The file's chunks and types no longer fit, and would spoil `to_netcdf`.
    return dataset.transpose(..., *PROFILES, missing_dims="ignore").drop_encoding()
