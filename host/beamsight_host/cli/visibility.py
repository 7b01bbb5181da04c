"""`beamsight visibility`."""

import json
from typing import Annotated

import typer

from beamsight.visibility.models import MODELS, MOR_PER_VISIBILITY, model_for, visibility_m
from beamsight_common.cli.app import new_app

app = new_app()


@app.command()
def visibility(
    extinction_per_km: Annotated[float, typer.Option(help="Total extinction at the laser's wavelength.")],
    wavelength_nm: Annotated[float, typer.Option(help="The laser's wavelength.")],
    model: Annotated[str, typer.Option(help=f"One of {', '.join(MODELS)}.")] = "kim",
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Convert an extinction into MOR (5% threshold) and visibility (2%), both at 550 nm.

    Example: beamsight visibility --extinction-per-km 0.345 --wavelength-nm 532 --model kruse
    """
    range_m = visibility_m(extinction_per_km, wavelength_nm, model)
    chosen = model_for(model, wavelength_nm)
    if not chosen.holds_at(range_m):
        low_m, high_m = chosen.visibilities_m
        typer.echo(f"Warning: the {model} model holds only from {low_m:g} to {high_m:g} m.", err=True)
    answer = {
        "visibility_m": range_m,
        "mor_m": range_m * MOR_PER_VISIBILITY,
        "extinction_per_km": extinction_per_km,
        "wavelength_nm": wavelength_nm,
        "model": model.lower(),
        "model_holds": chosen.holds_at(range_m),
    }
    text = f"MOR (5%):        {answer['mor_m']:,.0f} m\nVisibility (2%): {range_m:,.0f} m"
    typer.echo(json.dumps(answer) if as_json else text)
