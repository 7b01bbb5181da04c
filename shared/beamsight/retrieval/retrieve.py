"""One profile to one retrieval, by any method. A new method is one file and one line here."""

from collections.abc import Callable

from beamsight.errors import InputError
from beamsight.profiles import SignalProfile
from beamsight.retrieval.methods.classic import solve_klett, solve_slope, solve_weighted_slope
from beamsight.retrieval.methods.klett_genetic.solve import solve_klett_genetic
from beamsight.retrieval.methods.paper import solve_paper
from beamsight.retrieval.path import usable_path
from beamsight.retrieval.records import InversionSettings, Retrieval, Solution, UsablePath
from beamsight.retrieval.summary import summarise

METHODS: dict[str, Callable[[UsablePath, InversionSettings], Solution]] = {
    "klett-genetic": solve_klett_genetic,
    "klett": solve_klett,
    "slope": solve_slope,
    "weighted-slope": solve_weighted_slope,
    "paper": solve_paper,
}


def retrieve(profile: SignalProfile, settings: InversionSettings | None = None) -> Retrieval:
    """The mean extinction along a profile's path, with its uncertainty, status and flags."""
    settings = settings or InversionSettings()
    if settings.method not in METHODS:
        raise InputError(f"unknown method '{settings.method}'; expected one of {', '.join(METHODS)}")
    path = usable_path(profile, settings)
    if isinstance(path, Retrieval):
        return path
    return summarise(METHODS[settings.method](path, settings), path, settings)
