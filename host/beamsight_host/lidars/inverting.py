"""The job of `beamsight invert`: a stream of profiles into result files."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import TextIO

from beamsight.errors import InputError
from beamsight.formats.atomic import atomic_path
from beamsight.measurement import format_time
from beamsight.quality import Flag
from beamsight.retrieval.preprocess.preparation import Preparation
from beamsight.retrieval.pulsed.invert import PulsedResult
from beamsight.retrieval.pulsed.quality import REMEDIES
from beamsight.retrieval.settings import PulsedSettings
from beamsight.visibility.models import visibility_m
from beamsight_host.lidars.source import Notes
from beamsight_host.processing.job import Outputs, write_outputs

ITERATIONS_FORMAT_VERSION = 1
_ITERATIONS_HEADER = "time,iteration,boundary_per_km,mean_per_km,mismatch,visibility_m,format_version\r\n"


def invert_to_files(
    results: Iterable[PulsedResult],
    settings: PulsedSettings,
    preparation: Preparation,
    outputs: Outputs,
    iterations: Path | None,
    notes: Notes,
    progress: Callable[[float], None],
) -> str:
    """Returns the report for the terminal. No file appears unless all profiles were inverted."""
    details: list[str] = []

    def watched(history: TextIO | None) -> Iterator[PulsedResult]:
        for count, result in enumerate(results, 1):
            details[:] = _details(result) if count == 1 else []
            advise(result, settings, notes)
            if history:
                history.writelines(_iteration_rows(result, settings.model))
            progress(count)
            yield result

    with _open_history(iterations, settings) if iterations else nullcontext() as history:
        summary = write_outputs(watched(history), outputs, asdict(settings) | describe(preparation))
    return "\n".join([summary.report(), *details])


def advise(result: PulsedResult, settings: PulsedSettings, notes: Notes) -> None:
    """Say what to do about a flagged result."""
    for flag in Flag:
        if flag in REMEDIES and flag in result.measurement.flags:
            notes.notice(f"{flag}: {REMEDIES[flag]}")
    if settings.method == "fernald" and result.extinction and result.reference_m is None:
        notes.notice("no clean air for a reference: the boundary value came from the default method's search")
    if result.signal and settings.max_range_m and result.signal.range_m[0] >= settings.max_range_m:
        notes.notice("--max-range-m lies before the first usable gate; --min-range-m moves that gate")


@contextmanager
def _open_history(path: Path, settings: PulsedSettings) -> Iterator[TextIO]:
    if settings.method != "collis-klett" or path.suffix.lower() != ".csv":
        raise InputError(f"{path}: --iterations takes a name ending in .csv, and --method collis-klett")
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(_ITERATIONS_HEADER)
        yield file


def describe(preparation: Preparation) -> dict[str, object]:
    """For a file's settings: the numbers, and whether each table was given."""
    return {
        name: value if isinstance(value, str | int | float | tuple | None) else "given"
        for name, value in vars(preparation).items()
    }


def _iteration_rows(result: PulsedResult, model: str) -> Iterable[str]:
    time, wavelength_nm = format_time(result.measurement.time), result.measurement.wavelength_nm
    for number, step in enumerate(result.iterations, 1):
        seen = wavelength_nm and step.mean_per_km > 0
        range_m = f"{visibility_m(step.mean_per_km, wavelength_nm or 0, model):.6g}" if seen else ""
        values = f"{step.boundary_per_km:.6g},{step.mean_per_km:.6g},{step.mismatch:.3g}"
        yield f"{time},{number},{values},{range_m},{ITERATIONS_FORMAT_VERSION}\r\n"


def _details(result: PulsedResult) -> list[str]:
    one, lines = result.measurement, []
    if one.extinction_per_km is not None:
        lines.append(
            f"Mean extinction from {one.range_min_m:,.0f} to {one.range_max_m:,.0f} m: "
            f"{one.extinction_per_km:.4g} +/- {one.extinction_uncertainty_per_km:.2g} /km; "
            f"visibility (2%) {one.visibility_m:,.0f} m"
        )
    if one.optical_range_m is not None:
        lines.append(f"Optical range along the beam: {one.optical_range_m:,.0f} m")
    if one.hard_target_range_m is not None:
        lines.append(f"Hard target at {one.hard_target_range_m:,.0f} m")
    if result.reference_m:
        lines.append("Reference: {:,.0f} to {:,.0f} m".format(*result.reference_m))
    if result.iterations:
        lines.append(
            "Iterations (/km): " + ", ".join(f"{step.mean_per_km:.4g}" for step in result.iterations[-12:])
        )
    return lines
