"""Running the papers' experiments, and saving their pictures."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from beamsight.errors import InputError
from beamsight_host.papers import eye_safe, ranging, scanning, slant
from beamsight_host.papers.experiment import Experiment
from beamsight_host.plots.style import save_figure

PAPERS: dict[str, Callable[[np.random.Generator], Experiment]] = {
    "slant": slant.run,
    "ranging": ranging.run,
    "eye-safe": eye_safe.run,
    "scanning": scanning.run,
}


def redraw(names: Sequence[str], folder: Path, seed: int = 0) -> Iterator[tuple[str, Experiment]]:
    """Writes `paper-<name>.png`. No names stands for all."""
    if unknown := [name for name in names if name not in PAPERS]:
        raise InputError(f"unknown paper {unknown[0]!r}; expected one of {', '.join(PAPERS)}")
    for name in names or PAPERS:
        experiment = PAPERS[name](np.random.default_rng(seed))
        experiment.figure.suptitle(experiment.title)
        save_figure(experiment.figure, folder / f"paper-{name}.png")
        yield name, experiment
