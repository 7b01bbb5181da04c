"""What any method makes of one record, before the pulsed flags are added."""

from dataclasses import dataclass

from beamsight.profiles import SignalProfile
from beamsight.retrieval.methods.collis_klett import Iteration
from beamsight.retrieval.methods.reference import Reference
from beamsight.retrieval.preprocess.background import Background
from beamsight.retrieval.records import Retrieval


@dataclass(frozen=True, eq=False)
class Inverted:
    profile: SignalProfile
    background: Background
    retrieval: Retrieval
    reference: Reference | None = None
    iterations: tuple[Iteration, ...] = ()
