"""`beamsight scan`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from beamsight.retrieval.registry import DEFAULT_METHOD
from beamsight_common.cli.app import new_app
from beamsight_host.cli import lidar_options as options

app = new_app()


@app.command()
def scan(
    files: options.Files,
    output: Annotated[Path | None, typer.Option(help=".nc, or .csv for a row a gate or a direction.")] = None,
    plot: options.Plot = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    wavelength_nm: options.Wavelength = None,
    channel: options.Channel = None,
    elevation_deg: Annotated[
        str | None, typer.Option(help="Above the horizon, one for each file: 60,30 or 0:90:5.")
    ] = None,
    altitude_m: options.Altitude = None,
    range_corrected: options.RangeCorrected = False,
    shots: options.Shots = None,
    dark: options.Dark = None,
    dead_time_ns: options.DeadTime = None,
    background: options.Background = None,
    overlap: options.OverlapTable = None,
    range_offset_m: options.RangeOffset = 0.0,
    min_range_m: options.MinRange = None,
    max_range_m: Annotated[float | None, typer.Option(help="The grid's or the reported paths' end.")] = None,
    lidar_ratio: options.LidarRatio = 50.0,
    max_extinction_per_km: Annotated[float, typer.Option(help="The two-angle method's upper limit.")] = 20.0,
    sounding: options.SoundingTable = None,
    molecular_model: options.MolecularModel = "bucholtz",
    method: options.Method = DEFAULT_METHOD,
    model: options.Model = "kim",
) -> None:
    """Turn an elevation scan into a cross-section of extinction, or an azimuth scan into a map of visibility.

    An elevation scan takes the two-angle method; --method and --model are for an azimuth scan.

    \b
    Example: beamsight scan minimpl.bi --output map.csv --plot map.png
    Example: beamsight scan high.txt low.txt --elevation-deg 60,30 --wavelength-nm 532 --output section.nc
    """
    from beamsight.formats.results.writing import check_outputs
    from beamsight.retrieval.preprocess.preparation import Preparation
    from beamsight.retrieval.settings import PulsedSettings
    from beamsight_host.lidars.corrections import CorrectionFiles
    from beamsight_host.lidars.reading import list_files
    from beamsight_host.lidars.scanning import ScanJob, read_scan, run_scan
    from beamsight_host.lidars.source import Notes, Selection

    settings = PulsedSettings(method.lower(), model.lower(), max_range_m, lidar_ratio_sr=lidar_ratio)
    numbers = Preparation(
        dead_time_ns=dead_time_ns,
        background=background,
        min_range_m=min_range_m,
        range_offset_m=range_offset_m,
        molecular_model=molecular_model,
    )
    selection = Selection(wavelength_nm, channel, None, altitude_m, range_corrected, shots)
    corrections, notes = CorrectionFiles(dark or (), overlap, sounding), Notes()
    check_outputs([output, plot], list_files(files) + corrections.paths())
    job = ScanJob(
        settings, corrections.added_to(numbers, selection, notes), max_extinction_per_km, output, plot
    )
    profiles = read_scan(files, selection, options.angles(elevation_deg, "--elevation-deg"), notes)
    report = run_scan(profiles, job, notes)
    options.show_notes(notes.lines())
    typer.echo(json.dumps(report.facts) if as_json else f"{report.text}\n{options.written([output, plot])}")
