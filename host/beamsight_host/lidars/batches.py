"""Inverting a long run on every core. No profile's result depends on another's, or on who inverts it."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice

from beamsight.formats.frames.decoding import usable_cores
from beamsight.retrieval.preprocess.preparation import Preparation
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight.retrieval.pulsed.invert import BLOCK_PROFILES, PulsedResult, invert_profiles
from beamsight.retrieval.settings import PulsedSettings
from beamsight_host.processing.sharing import map_on_cores
from beamsight_host.processing.worker_start import worker_context

# Starting a worker costs about as much as inverting this many.
PROFILES_BEFORE_WORKERS = 256
# A batch is a few megabytes, and long enough to be worth sending.
_BATCH_GATES, _MAX_BATCH_BLOCKS = 65_536, 4

_Batch = tuple[int, list[RawProfile]]


def invert_on_cores(
    profiles: Iterable[RawProfile],
    settings: PulsedSettings,
    preparation: Preparation,
    unit: str,
    cores: int | None,
) -> Iterator[PulsedResult]:
    stream, cores = iter(profiles), cores or usable_cores()
    alone = islice(stream, PROFILES_BEFORE_WORKERS if cores > 1 else None)
    yield from invert_profiles(alone, settings, preparation, unit)
    batches = _batches(stream, PROFILES_BEFORE_WORKERS + 1)
    if first := list(islice(batches, 1)):
        work = partial(_invert, settings, preparation, unit)
        for results in map_on_cores(work, chain(first, batches), cores, worker_context(__name__)):
            yield from results


def _batches(profiles: Iterator[RawProfile], sequence: int) -> Iterator[_Batch]:
    for first in profiles:
        blocks = min(max(_BATCH_GATES // (BLOCK_PROFILES * first.range_m.size), 1), _MAX_BATCH_BLOCKS)
        batch = [first, *islice(profiles, blocks * BLOCK_PROFILES - 1)]
        yield sequence, batch
        sequence += len(batch)


def _invert(
    settings: PulsedSettings, preparation: Preparation, unit: str, batch: _Batch
) -> list[PulsedResult]:
    sequence, profiles = batch
    return list(invert_profiles(profiles, settings, preparation, unit, sequence))
