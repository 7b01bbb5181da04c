"""Loading the files that a profile's preparation needs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from beamsight.retrieval.preprocess.averaging import average
from beamsight.retrieval.preprocess.preparation import Preparation
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight_host.lidars.reading import list_files, read_profiles
from beamsight_host.lidars.sounding import read_sounding
from beamsight_host.lidars.source import Notes, Selection
from beamsight_host.lidars.tables import read_overlap


@dataclass(frozen=True)
class CorrectionFiles:
    dark: Sequence[Path] = ()
    overlap: Path | None = None
    sounding: Path | None = None

    def paths(self) -> list[Path]:
        darks = list_files(self.dark) if self.dark else []
        return [*darks, *filter(None, (self.overlap, self.sounding))]

    def added_to(self, preparation: Preparation, selection: Selection, notes: Notes) -> Preparation:
        # A dark has no pointing or time worth a notice, but its damaged records count.
        quiet = Notes(notes.skipped, notes.first_cause)
        return replace(
            preparation,
            dark=average(read_profiles(self.dark, selection, quiet)) if self.dark else None,
            overlap=read_overlap(self.overlap) if self.overlap else None,
            sounding=read_sounding(self.sounding, notes) if self.sounding else None,
        )


def noting_corrected(profiles: Iterable[RawProfile], notes: Notes) -> Iterator[RawProfile]:
    """For a run with an overlap table."""
    for raw in profiles:
        if raw.receiver.full_overlap_m == 0:
            notes.notice(
                "this instrument corrects for overlap itself, so --overlap should hold only what is left"
            )
        yield raw
