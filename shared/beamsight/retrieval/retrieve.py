"""The entry point: one profile to one retrieval."""

from beamsight.profiles import SignalProfile
from beamsight.retrieval.path import usable_path
from beamsight.retrieval.records import Retrieval
from beamsight.retrieval.registry import IMAGING_METHODS, METHODS, check_method
from beamsight.retrieval.settings import InversionSettings
from beamsight.retrieval.summary import summarise
from beamsight.retrieval.targets import find_hard_target
from beamsight.retrieval.weather.records import Observation, WeatherMemory
from beamsight.retrieval.weather.retrieve import retrieve_in_weather


def retrieve(profile: SignalProfile, settings: InversionSettings | None = None) -> Retrieval:
    """The mean extinction along a profile's path, with its uncertainty, status and flags."""
    settings = settings or InversionSettings()
    check_method(settings.method, IMAGING_METHODS)
    if settings.baseline_m:
        return retrieve_in_weather(profile, settings, Observation(), WeatherMemory())[0]
    path = usable_path(profile, settings, find_hard_target)
    if isinstance(path, Retrieval):
        return path
    return summarise(METHODS[settings.method].solver()(path, settings), path, settings)
