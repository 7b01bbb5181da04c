"""`beamsight simulate pulsed` and `beamsight simulate papers`."""

import json
import shlex
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from beamsight.errors import InputError
from beamsight_host.cli.lidar_options import angles

Choice = TypeVar("Choice")
_INSTRUMENTS = "slant, ranging, eye-safe or scanning"
_ATMOSPHERES = "uniform, layered, cloud, fog-bank, wall, weak-to-strong, strong-to-weak or local-smoke"


def pulsed(
    output: Annotated[Path, typer.Option(help="A folder for profiles/ and truth.csv.")],
    instrument: Annotated[str, typer.Option(help=f"One paper's lidar: {_INSTRUMENTS}.")] = "scanning",
    atmosphere: Annotated[str, typer.Option(help=f"One of {_ATMOSPHERES}.")] = "uniform",
    extinction_per_km: Annotated[float, typer.Option(help="Of the aerosol at the ground.")] = 0.3,
    elevation_deg: Annotated[str, typer.Option(help="One angle, or 30,60 or 0:90:5.")] = "0",
    azimuth_deg: Annotated[str, typer.Option(help="Likewise, clockwise from north.")] = "0",
    count: Annotated[int, typer.Option(min=1, help="Profiles in each direction.")] = 1,
    shots: Annotated[int | None, typer.Option(min=1, max=10**9, help="Pulses in each profile.")] = None,
    cn2: Annotated[float, typer.Option(help="Turbulence, for scintillation; 2.5e-16 is the paper's.")] = 0.0,
    noise: Annotated[bool, typer.Option(help="Shot noise and scintillation.")] = True,
    seed: Annotated[int, typer.Option(min=0, help="Of the noise.")] = 0,
) -> None:
    """Write a pulsed lidar's profiles, with their truth.

    Example: beamsight simulate pulsed --atmosphere cloud --elevation-deg 5:90:5 --output sim
    """
    from beamsight.simulation.pulsed import LIDARS
    from beamsight.simulation.pulsed_air import ATMOSPHERES
    from beamsight.simulation.pulsed_files import Campaign, write_campaign

    if not 0 <= extinction_per_km <= 1000:
        raise InputError(f"--extinction-per-km: expected 0 to 1000, got {extinction_per_km:g}")
    lidar = _chosen("instrument", instrument, LIDARS)
    air = _chosen("atmosphere", atmosphere, ATMOSPHERES)(extinction_per_km)
    pointing = angles(elevation_deg, "--elevation-deg"), angles(azimuth_deg, "--azimuth-deg")
    campaign = Campaign(
        replace(lidar, shots=shots or lidar.shots), air, *pointing, count, cn2, seed if noise else None
    )
    written = write_campaign(output, campaign)
    command = "scan" if len(campaign.pointings) > 1 else "invert"
    typer.echo(f"Wrote {written:,} profile{'s' * (written > 1)} and truth.csv in {output}")
    typer.echo(
        f"Next: beamsight {command} {shlex.quote(str(output / 'profiles'))} --output out.nc --plot out.png"
    )


def papers(
    output: Annotated[Path, typer.Option(help="A folder for the pictures.")] = Path("papers"),
    paper: Annotated[list[str] | None, typer.Option(help=f"Only this one: {_INSTRUMENTS}.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the noise.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Redraw the pulsed-lidar papers' experiments, and set each claim beside our result.

    Example: beamsight simulate papers --output papers
    """
    from beamsight_host.papers.redrawing import redraw

    findings = {}
    for name, experiment in redraw([name.lower() for name in paper or ()], output, seed):
        findings[name] = [asdict(finding) for finding in experiment.findings]
        if not as_json:
            typer.echo(experiment.report() + "\n")
    typer.echo(json.dumps(findings) if as_json else f"Wrote the pictures in {output}")


def _chosen(what: str, name: str, choices: Mapping[str, Choice]) -> Choice:
    if name.lower() not in choices:
        raise InputError(f"unknown {what} {name!r}; expected one of {', '.join(choices)}")
    return choices[name.lower()]
