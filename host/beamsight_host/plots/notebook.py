"""The quicklook as a figure, for a notebook."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from pydantic import ValidationError

from beamsight.errors import InputError
from beamsight.formats.results.variables import PROFILES
from beamsight.measurement import RESULT_FIELDS, Measurement
from beamsight.notebook.dataset import to_dataset
from beamsight.notebook.inputs import as_time
from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.result import Result
from beamsight_host.plots.quicklook import Quicklook
from beamsight_host.plots.style import png_bytes


def quicklook(results: Any, title: str = "") -> Figure:
    """The picture of `--plot`, from results, measurements, a results file or its Dataset."""
    look, count = Quicklook(title), 0
    for result in _as_results(results):
        look.add(result)
        count += 1
    if not count:
        raise InputError("quicklook: there is no result to plot")
    with mpl.rc_context():  # the notebook's other plots keep their own style
        figure = look.figure()
        figure.draw_without_rendering()
    # Jupyter shows a bare Figure only once pyplot has been used.
    vars(figure)["_repr_png_"] = partial(png_bytes, figure)
    return figure


def _as_results(given: Any) -> Iterator[Result]:
    if isinstance(given, str) or hasattr(given, "__fspath__"):
        given = to_dataset(Path(given))
    if hasattr(given, "data_vars"):
        yield from _rows(given)
        return
    for one in given if np.iterable(given) and not isinstance(given, Measurement) else [given]:
        if not isinstance(one, Result | Measurement):
            raise InputError(
                f"quicklook: expected results, their file or a Dataset, got {type(one).__name__}"
            )
        yield one if isinstance(one, Result) else Result(one)


def _rows(dataset: Any) -> Iterator[Result]:
    if any(name not in dataset or dataset[name].ndim != 1 for name in ("time", "status", "mor_m")):
        raise InputError("quicklook: expected time, status and mor_m, each along one dimension")
    fields = {name: dataset[name].values for name in RESULT_FIELDS if name in dataset}
    extinction, signal = (
        [dataset[name].transpose(..., bins).values for name, _, _ in variables if name in dataset]
        for bins, variables in PROFILES.items()
    )
    for row in range(len(fields["time"])):
        # NaN is unequal to itself.
        record = {name: value for name, values in fields.items() if (value := values[row]) == value != ""}
        if "status" not in record:  # masked by `where`
            continue
        record |= {"time": as_time(record.get("time"), "time"), "flags": str(record.get("flags", "")).split()}
        try:
            measurement = Measurement(**{"unit": "", **record})
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(f"quicklook: {problem['loc'][0]}: {problem['msg']}") from error
        profile, trace = _profile(extinction, row), _profile(signal, row)
        yield Result(
            measurement,
            SignalProfile(trace[0], trace[1], trace[2], measurement.wavelength_nm or 0)
            if len(trace) > 2
            else None,
            ExtinctionProfile(*profile) if len(profile) > 1 else None,
        )


def _profile(tables: list[Any], row: int) -> list[Any]:
    """Without its padding. The ranges come first."""
    held = np.isfinite(tables[0][row]) if tables else np.zeros(0, bool)
    return [table[row, held] for table in tables] if held.any() else []
