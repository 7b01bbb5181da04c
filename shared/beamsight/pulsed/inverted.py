"""What any method makes of one record, before it is judged."""

from dataclasses import dataclass

from beamsight.inversion.records import Retrieval
from beamsight.profiles import SignalProfile
from beamsight.pulsed.background import Background
from beamsight.pulsed.collis_klett import Iteration
from beamsight.pulsed.reference import Reference


@dataclass(frozen=True, eq=False)
class Inverted:
    profile: SignalProfile
    background: Background
    retrieval: Retrieval
    reference: Reference | None = None
    iterations: tuple[Iteration, ...] = ()
