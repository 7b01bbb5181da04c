"""The Collis–Klett iteration, on simulated copies of its paper's two measured paths and of a clean layer."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from beamsight.profiles import bins_of
from beamsight.retrieval.methods.collis_klett import collis_klett
from beamsight.retrieval.preprocess.preparation import Preparation, prepare
from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import Atmosphere, stretch, uniform
from beamsight_host.papers.experiment import Experiment, Finding
from beamsight_host.plots.style import BLUE, GREY, ORANGE, new_figure

LIDAR = LIDARS["slant"]
AGREEMENT = 0.05
"""The paper's own tolerance."""
ACCURATE = 0.10


@dataclass(frozen=True)
class _Errors:
    """Of the path's mean extinction."""

    slope: float
    klett: float
    iterated: float
    iterations: int

    def __str__(self) -> str:
        rounds = f"{self.iterations} iteration{'s' * (self.iterations > 1)}"
        return f"slope {self.slope:+.1%}, Klett {self.klett:+.1%}, after {rounds} {self.iterated:+.1%}"


def run(random: np.random.Generator) -> Experiment:
    figure = new_figure(12, 3.8)
    cases = (
        ("Uniform air, 8° up", uniform(0.345), 8, 2000),
        ("A cloud at 1.35 km, 39° up", stretch(1.0, 0.3, 1270, 1430), 39, 1600),
        ("A clean layer, 39° up", stretch(0.1, 0.4, 1100, 1400), 39, 1600),
    )
    even, cloud, clean = (
        _path(axes, title, Atmosphere(field, molecules=False), elevation_deg, far_m, random)
        for axes, (title, field, elevation_deg, far_m) in zip(figure.subplots(1, 3), cases, strict=True)
    )
    figure.axes[0].legend()
    agrees = even.iterations == 1 and abs(even.iterated - even.slope) < AGREEMENT
    improves = abs(cloud.iterated) < min(abs(cloud.slope), abs(cloud.klett))
    findings = (
        Finding("In uniform air one iteration is enough, and agrees with the slope", str(even), agrees),
        Finding("With a cloud, iterating is better than the slope or Klett alone", str(cloud), improves),
        Finding(
            "With a cloud, the result is accurate (we ask for 10%)",
            f"{cloud.iterated:+.1%}",
            abs(cloud.iterated) < ACCURATE,
        ),
        Finding("With a clean layer, the result is accurate", str(clean), abs(clean.iterated) < ACCURATE),
    )
    return Experiment("Slant visibility by iterating Collis and Klett", findings, figure)


def _path(
    axes: Axes, title: str, air: Atmosphere, elevation_deg: float, far_m: float, random: np.random.Generator
) -> _Errors:
    profile = prepare(
        LIDAR.profile(air, elevation_deg, random=random), Preparation(min_range_m=LIDAR.full_overlap_m)
    )
    profile = bins_of(profile, profile.range_m <= far_m)
    history, range_km = collis_klett(profile), profile.range_m / 1000
    truth, _ = air.along(profile.range_m, LIDAR.wavelength_nm, elevation_deg)
    axes.plot(range_km, history[0].extinction_per_km, color=ORANGE, lw=0.6, label="First iteration (Klett)")
    axes.plot(range_km, history[-1].extinction_per_km, color=BLUE, lw=0.6, label="Last iteration")
    axes.axhline(history[0].boundary_per_km, color=GREY, linestyle=":", label="Slope")
    axes.plot(range_km, truth, color="black", lw=1, label="Truth")
    axes.set(title=title, xlabel="Range (km)", ylabel="Extinction (1/km)", ylim=(0, None))
    means = (history[0].boundary_per_km, history[0].mean_per_km, history[-1].mean_per_km)
    slope, klett, iterated = (mean / float(truth.mean()) - 1 for mean in means)
    return _Errors(slope, klett, iterated, len(history))
