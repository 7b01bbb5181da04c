"""Sun et al. (2014): the two-angle method, with noise, a cloud, a weak signal and a whole scan."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from beamsight.profiles import climb
from beamsight.retrieval.scans.elevation_scan import Beam, ElevationScan, invert_elevation_scan
from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import ATMOSPHERES, Atmosphere
from beamsight_host.papers.experiment import Experiment, Finding
from beamsight_host.plots.style import new_figure

LIDAR = LIDARS["scanning"]
GROUND_PER_KM = 0.2
LAYERED, CLOUD = (ATMOSPHERES[name](GROUND_PER_KM) for name in ("layered", "cloud"))
JUDGED_HEIGHT_M = 1500.0
"""The mixed layer's top. A relative error means little in the nearly clean air above."""
SHOTS = (1000, 100, 10)
SCAN_ZENITHS_DEG = tuple(range(0, 80, 5))


def run(random: np.random.Generator) -> Experiment:
    def scan(air: Atmosphere, zeniths_deg: Sequence[float], shots: int = LIDAR.shots) -> ElevationScan:
        lidar = replace(LIDAR, shots=shots)
        return invert_elevation_scan([lidar.profile(air, 90 - deg, random=random) for deg in zeniths_deg])

    figure = new_figure(12, 4.2)
    first, second, third = figure.subplots(1, 3)
    clear, cloudy, whole = scan(LAYERED, (30, 60)), scan(CLOUD, (50, 60)), scan(LAYERED, SCAN_ZENITHS_DEG)
    _draw(first, "Zenith angles 30° and 60°", clear, LAYERED)
    _draw(second, "50° and 60°, with a cloud in one beam", cloudy, CLOUD)
    by_angle = [_worst(beam, LAYERED) for beam in whole.beams]
    third.plot(SCAN_ZENITHS_DEG, 100 * np.array(by_angle), "o-")
    third.set(
        title="A scan in steps of 5°",
        xlabel="Zenith angle (°)",
        ylabel="Worst gate's error (%)",
        ylim=(0, None),
    )
    clear_error, cloud_error = (
        max(_worst(beam, air) for beam in one.beams) for one, air in ((clear, LAYERED), (cloudy, CLOUD))
    )
    by_shots = [
        max(_worst(beam, LAYERED) for beam in scan(LAYERED, (30, 60), shots).beams) for shots in SHOTS
    ]
    findings = (
        Finding(
            "Zenith angles 30 and 60 match the truth (we ask for 10%)",
            f"the worst gate is off by {clear_error:.1%}",
            clear_error < 0.1,
        ),
        Finding(
            "So do 50 and 60 with a cloud", f"the worst gate is off by {cloud_error:.1%}", cloud_error < 0.1
        ),
        Finding(
            "The error grows as the signal weakens",
            ", ".join(
                f"{error:.0%} from {shots:,} shots" for shots, error in zip(SHOTS, by_shots, strict=True)
            ),
            by_shots == sorted(by_shots),
        ),
        Finding(
            "At any zenith angle the error is within 50%",
            f"at worst {max(by_angle):.0%}, from 0 to 75",
            max(by_angle) < 0.5,
        ),
        _constraint(),
    )
    return Experiment("The two-angle method (Sun et al. 2014)", findings, figure)


def _worst(beam: Beam, air: Atmosphere) -> float:
    """The largest relative error of the aerosol's extinction; infinite if there is none."""
    found, elevation_deg = beam.extinction, beam.signal.elevation_deg
    if found is None or found.aerosol_extinction_per_km is None:
        return np.inf
    truth, _ = air.along(found.range_m, LIDAR.wavelength_nm, elevation_deg)
    judged = found.range_m * climb(elevation_deg) <= JUDGED_HEIGHT_M
    return float(np.abs(found.aerosol_extinction_per_km[judged] / truth[judged] - 1).max())


def _constraint() -> Finding:
    """From a common height, C is the lidar's constant times the two-way transmission up to there."""
    height_m = np.linspace(0, 500, 51)
    depth = float(np.add(*LAYERED.along(height_m, LIDAR.wavelength_nm, 90)).mean()) * height_m[-1] / 1000
    ratio = float(np.exp(-2 * depth * (1 / climb(30) - 1 / climb(60))))
    result = f"from a height of 500 m, the constant at 60 is {ratio:.2f} times that at 30"
    return Finding("The larger zenith angle has the larger constant", result, ratio > 1)


def _draw(axes: Axes, title: str, scan: ElevationScan, air: Atmosphere) -> None:
    for beam in scan.beams:
        if (found := beam.extinction) and found.aerosol_extinction_per_km is not None:
            elevation_deg = beam.signal.elevation_deg
            height_km = found.range_m * climb(elevation_deg) / 1000
            axes.plot(found.aerosol_extinction_per_km, height_km, lw=1.6, label=f"{90 - elevation_deg:g}°")
            axes.plot(
                air.along(found.range_m, LIDAR.wavelength_nm, elevation_deg)[0], height_km, "k--", lw=0.6
            )
    axes.plot([], [], "k--", lw=0.6, label="Truth")
    axes.set(
        title=title, xlabel="Aerosol extinction (1/km)", ylabel="Height (km)", ylim=(0, 4), xlim=(-0.02, None)
    )
    axes.legend()
