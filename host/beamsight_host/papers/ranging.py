"""Yang et al. (2004): Klett from a least-squares boundary in three step-like atmospheres."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from beamsight.retrieval.pulsed.invert import invert_profile
from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import ATMOSPHERES, WEAK_PER_KM, Atmosphere
from beamsight_host.papers.experiment import Experiment, Finding
from beamsight_host.papers.monte_carlo import Trials, monte_carlo
from beamsight_host.plots.style import BLUE, ORANGE, new_figure, plain_log_axis

LIDAR = LIDARS["ranging"]
STEPS = {name: ATMOSPHERES[name](0.0) for name in ("weak-to-strong", "strong-to-weak", "local-smoke")}
CN2 = 2.5e-16
TRIALS = 20
JUDGED_M = 3000.0
"""Beyond this, the densest of the three has put the beam out."""
WEAK_SHOTS = 30
METHOD = "klett-least-squares"


def run(random: np.random.Generator) -> Experiment:
    figure = new_figure(12, 3.8)
    exact = [monte_carlo(LIDAR, air, METHOD, None) for air in STEPS.values()]
    fading = [monte_carlo(LIDAR, air, METHOD, random, TRIALS, CN2) for air in STEPS.values()]
    for axes, name, clean, noisy in zip(figure.subplots(1, 3), STEPS, exact, fading, strict=True):
        _draw(axes, name, clean, noisy)
    figure.axes[0].legend()
    worst = [float(np.nanmax(np.abs(one.errors[:, one.range_m <= JUDGED_M]))) for one in exact]
    gate = max(float(np.nanpercentile(np.abs(one.errors[:, one.range_m <= JUDGED_M]), 95)) for one in fading)
    mean = max(_rms(one) for one in fading)
    findings = (
        Finding(
            "With a strong signal the error is within 6%",
            "at worst " + ", ".join(f"{one:.1%}" for one in worst),
            max(worst) <= 0.06,
        ),
        Finding(
            "With scintillation the trend is kept, and errors reach 50%",
            f"95% of gates within {gate:.0%}; the path's mean within {mean:.1%} rms",
            gate <= 0.5,
        ),
        _weak_far_end(random),
        _targets(random),
    )
    return Experiment("Klett from a least-squares boundary (Yang et al. 2004)", findings, figure)


def _rms(trials: Trials) -> float:
    return float(np.sqrt(np.mean(trials.mean_errors(JUDGED_M) ** 2)))


def _weak_far_end(random: np.random.Generator) -> Finding:
    weak, air = replace(LIDAR, shots=WEAK_SHOTS), ATMOSPHERES["uniform"](WEAK_PER_KM)
    seed = random.integers(2**32)
    backward, combined = (
        _rms(monte_carlo(weak, air, method, np.random.default_rng(seed), TRIALS))
        for method in (METHOD, "klett-combined")
    )
    return Finding(
        "A weak far end needs the combined backward and forward solution (we ask for a fifth less error)",
        f"the path's mean from {WEAK_SHOTS} shots: backward {backward:.1%} rms, combined {combined:.1%}",
        combined < 0.8 * backward,
    )


def _targets(random: np.random.Generator) -> Finding:
    def named(air: Atmosphere, trials: int) -> int:
        found = (invert_profile(LIDAR.profile(air, random=random, cn2=CN2)) for _ in range(trials))
        return sum(result.measurement.hard_target_range_m is not None for result in found)

    walls, banks = named(ATMOSPHERES["wall"](WEAK_PER_KM), 15), sum(named(air, 5) for air in STEPS.values())
    result = f"{walls} of 15 walls and {banks} of 15 banks were named hard targets"
    return Finding("A fog or smoke echo can be told from a target", result, (walls, banks) == (15, 0))


def _draw(axes: Axes, name: str, exact: Trials, fading: Trials) -> None:
    range_km = exact.range_m / 1000
    axes.plot(
        range_km, fading.extinction_per_km[0], color=ORANGE, lw=0.7, label="With noise and scintillation"
    )
    axes.plot(range_km, exact.extinction_per_km[0], color=BLUE, lw=2.2, label="Without noise")
    axes.plot(range_km, exact.truth_per_km, "--", color="black", lw=0.9, label="Truth")
    axes.set(title=name.replace("-", " ").capitalize(), xlabel="Range (km)", ylabel="Extinction (1/km)")
    axes.set(yscale="log", xlim=(0, 5), ylim=(0.1, 30))
    plain_log_axis(axes.yaxis)
