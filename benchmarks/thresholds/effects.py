"""What a change of one threshold did to a set of readings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from benchmarks.thresholds.cases import Reading


@dataclass(frozen=True)
class Effect:
    statuses: int
    flags: int
    """These two count the cases that changed."""
    value: float
    uncertainty: float
    """These two are the largest relative change, with its sign."""

    def __bool__(self) -> bool:
        return any((self.statuses, self.flags, self.value, self.uncertainty))


def effect(before: Sequence[Reading], after: Sequence[Reading]) -> Effect:
    pairs = list(zip(before, after, strict=True))
    return Effect(
        sum(old.status != new.status for old, new in pairs),
        sum(old.flags != new.flags for old, new in pairs),
        _largest((old.per_km, new.per_km) for old, new in pairs),
        _largest((old.uncertainty_per_km, new.uncertainty_per_km) for old, new in pairs),
    )


def _largest(pairs: Iterable[tuple[float | None, float | None]]) -> float:
    return max((new / old - 1 for old, new in pairs if old and new), key=abs, default=0.0)
