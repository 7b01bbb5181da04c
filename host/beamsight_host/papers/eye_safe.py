"""The 1.5 µm visibility lidar: three methods across a city's plumes, and the wavelength models."""

import numpy as np
from matplotlib.axes import Axes

from beamsight.retrieval.particles.molecules import molecular_extinction_per_km
from beamsight.retrieval.pulsed.invert import invert_profile
from beamsight.retrieval.settings import PulsedSettings
from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import Atmosphere, uniform, with_puff
from beamsight.visibility.models import visibility_m
from beamsight_host.papers.experiment import Experiment, Finding
from beamsight_host.plots.style import new_figure, plain_log_axis

LIDAR = LIDARS["eye-safe"]
PLUMES_M = (700, 1200, 2200, 3400, 4000)
"""Where the paper's beam crosses roads and chimneys."""
PATH_M = 7000.0
OBSERVED = ((0.09108, 11_000), (0.39572, 3300), (0.20151, 6000))
"""Its table 1: the extinction per km that gives its Kim row, and the weather service's visibility."""
MODELS = ("kim", "kruse", "grabner")


def run(random: np.random.Generator) -> Experiment:
    figure = new_figure(11, 3.8)
    left, right = figure.subplots(1, 2)
    slope, klett, fernald = _plumes(left, random)
    kim, kruse, grabner = (_model_error(right, model) for model in MODELS)
    right.plot(*np.transpose(OBSERVED), "o", color="black", label="Observed")
    right.set(title="Wavelength models at 1548 nm", xlabel="Extinction (1/km)", ylabel="Visibility (m)")
    plain_log_axis(right.xaxis)
    plain_log_axis(right.yaxis)
    right.legend()
    misses = {
        nm: float(
            molecular_extinction_per_km(nm, 1013, 288, "paper") / molecular_extinction_per_km(nm, 1013, 288)
        )
        - 1
        for nm in (355, 532, 1548)
    }
    findings = (
        Finding(
            "Across plumes the slope fails, and Klett or Fernald is needed",
            f"the path's mean: slope {slope:+.1%}, Klett {klett:+.1%}, Fernald {fernald:+.1%}",
            max(abs(klett), abs(fernald)) < abs(slope),
        ),
        Finding(
            "Kim's model fits its three observations best, within 7.8%",
            f"Kim {kim:.1%}, Kruse {kruse:.1%} (one value lies in its gap), Grabner {grabner:.1%}",
            kim < min(kruse, grabner) and kim < 0.079,
        ),
        Finding(
            "Its formula for molecular extinction is within 3%",
            "against Bucholtz: " + ", ".join(f"{miss:+.1%} at {nm} nm" for nm, miss in misses.items()),
            max(map(abs, misses.values())) < 0.03,
        ),
    )
    return Experiment("A 1.5 micrometre visibility lidar", findings, figure)


def _plumes(axes: Axes, random: np.random.Generator) -> list[float]:
    field = uniform(0.15)
    for north_m in PLUMES_M:
        field = with_puff(field, 0.3, (0, north_m, 0), (80, 80))
    air, errors = Atmosphere(field), []
    raw = LIDAR.profile(air, random=random)
    truth = np.add(*air.along(raw.range_m, LIDAR.wavelength_nm))
    for label, settings in (
        ("Slope", PulsedSettings("slope", max_range_m=PATH_M)),
        ("Klett", PulsedSettings("klett", max_range_m=PATH_M)),
        ("Fernald", PulsedSettings("fernald", max_range_m=PATH_M, reference_m=(4500, 9000))),
    ):
        result = invert_profile(raw, settings)
        one = result.measurement
        path = (raw.range_m >= (one.range_min_m or 0)) & (raw.range_m <= (one.range_max_m or PATH_M))
        errors.append((one.extinction_per_km or np.nan) / float(truth[path].mean()) - 1)
        if result.extinction:
            axes.plot(
                result.extinction.range_m / 1000, result.extinction.extinction_per_km, lw=0.9, label=label
            )
    axes.plot(raw.range_m / 1000, truth, "--", color="black", lw=0.9, label="Truth")
    axes.set(title="A level path across plumes", xlabel="Range (km)", ylabel="Extinction (1/km)")
    axes.set(xlim=(0, PATH_M / 1000), ylim=(0, 0.6))
    axes.legend()
    return errors


def _model_error(axes: Axes, model: str) -> float:
    """Draws the model, and gives its mean relative error on the paper's observations."""
    per_km = np.geomspace(0.04, 4, 120)
    axes.loglog(
        per_km, [visibility_m(one, LIDAR.wavelength_nm, model) for one in per_km], label=model.capitalize()
    )
    return float(
        np.mean([abs(visibility_m(one, LIDAR.wavelength_nm, model) / seen - 1) for one, seen in OBSERVED])
    )
