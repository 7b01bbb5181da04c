"""`beamsight invert`."""

from pathlib import Path
from typing import Annotated

import typer

from beamsight.retrieval.registry import DEFAULT_METHOD
from beamsight_common.cli.app import new_app
from beamsight_host.cli import lidar_options as options

app = new_app()


@app.command()
def invert(
    files: options.Files,
    output: Annotated[Path | None, typer.Option(help="The measurements: .csv, .json or .nc.")] = None,
    profiles: Annotated[Path | None, typer.Option(help="Extinction over range: .csv.")] = None,
    plot: options.Plot = None,
    iterations: Annotated[Path | None, typer.Option(help="The history of collis-klett: .csv.")] = None,
    unit_id: Annotated[str | None, typer.Option(help="The results' unit. Default: the file's name.")] = None,
    wavelength_nm: options.Wavelength = None,
    channel: options.Channel = None,
    elevation_deg: options.Elevation = None,
    altitude_m: options.Altitude = None,
    range_corrected: options.RangeCorrected = False,
    shots: options.Shots = None,
    averaging_s: Annotated[float | None, typer.Option(help="Average in clock-aligned windows.")] = None,
    dark: options.Dark = None,
    dead_time_ns: options.DeadTime = None,
    background: options.Background = None,
    overlap: options.OverlapTable = None,
    range_offset_m: options.RangeOffset = 0.0,
    min_range_m: options.MinRange = None,
    max_range_m: Annotated[float | None, typer.Option(help="The reported path's end. Default: 2 km.")] = None,
    method: options.Method = DEFAULT_METHOD,
    model: options.Model = "kim",
    klett_k: Annotated[float, typer.Option(help="The exponent of backscatter, from 0.67 to 1.")] = 1.0,
    lidar_ratio: options.LidarRatio = 50.0,
    reference: Annotated[str | None, typer.Option(help="For fernald: NEAR:FAR in metres of range.")] = None,
    reference_aerosol_per_km: Annotated[float | None, typer.Option(help="The aerosol there.")] = None,
    sounding: options.SoundingTable = None,
    molecular_model: options.MolecularModel = "bucholtz",
    interval_s: options.Interval = None,
    threads: Annotated[
        int | None, typer.Option(min=1, max=64, help="Cores to use. Default: all, up to 8.")
    ] = None,
) -> None:
    """Turn another lidar's profiles into visibility, one measurement for each.

    Reads CHM15k, CL31, CL51, CL61, CT25K and CS135 ceilometers, Licel raw files, the MiniMPL, and text
    tables of range and signal.

    \b
    Example: beamsight invert chm15k.nc --output out.csv --plot out.png
    Example: beamsight invert licel/ --wavelength-nm 532 --method fernald --output out.csv --profiles p.csv
    """
    from beamsight.formats.results.writing import check_outputs
    from beamsight.retrieval.preprocess.averaging import average_windows
    from beamsight.retrieval.preprocess.preparation import Preparation
    from beamsight.retrieval.settings import PulsedSettings
    from beamsight_host.cli.progress import progress_bar
    from beamsight_host.lidars.batches import invert_on_cores
    from beamsight_host.lidars.corrections import CorrectionFiles, noting_corrected
    from beamsight_host.lidars.inverting import invert_to_files
    from beamsight_host.lidars.reading import list_files, read_profiles
    from beamsight_host.lidars.source import Notes, Selection
    from beamsight_host.processing.job import Outputs

    settings = PulsedSettings(
        method=method.lower(),
        model=model.lower(),
        max_range_m=max_range_m,
        klett_k=klett_k,
        lidar_ratio_sr=lidar_ratio,
        reference_m=options.interval(reference, "--reference"),
        reference_aerosol_per_km=reference_aerosol_per_km,
    )
    numbers = Preparation(
        dead_time_ns=dead_time_ns,
        background=background,
        min_range_m=min_range_m,
        range_offset_m=range_offset_m,
        molecular_model=molecular_model,
    )
    selection = Selection(
        wavelength_nm, channel, elevation_deg, altitude_m, range_corrected, shots, interval_s
    )
    corrections, notes = CorrectionFiles(dark or (), overlap, sounding), Notes()
    check_outputs([output, profiles, iterations, plot], list_files(files) + corrections.paths())
    preparation = corrections.added_to(numbers, selection, notes)
    records = read_profiles(files, selection, notes)
    if overlap:
        records = noting_corrected(records, notes)
    if averaging_s is not None:
        records = average_windows(records, averaging_s)
    results = invert_on_cores(records, settings, preparation, unit_id or files[0].resolve().stem, threads)
    outputs = Outputs(output, profiles, plot)
    with progress_bar("Inverting", None) as progress:
        report = invert_to_files(results, settings, preparation, outputs, iterations, notes, progress)
    options.show_notes(notes.lines())
    typer.echo(f"{report}\n{options.written([output, profiles, iterations, plot])}")
