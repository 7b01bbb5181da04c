"""Gathering the range step's targets: from a list, or one by one with the technician."""

import re
from collections.abc import Callable, Sequence

from beamsight.errors import InputError
from beamsight.imaging.calibration import Calibration
from beamsight.unit.model import Unit
from beamsight_host.calibration.report import SeenTarget
from beamsight_host.calibration.sources.source import Source
from beamsight_host.calibration.steps.ranging import has_optics, path_end_m
from beamsight_host.calibration.steps.sighting import Sighted, sight, with_distance
from beamsight_host.calibration.targets import MAX_TARGETS, Target, parse_distance_m
from beamsight_host.calibration.technician import Technician

_CORRECTION = re.compile(r"(\d{1,3}) *=(.*)")


class Targeting:
    def __init__(
        self,
        source: Source,
        technician: Technician,
        calibration: Calibration,
        unit: Unit,
        kept: Sequence[SeenTarget],
    ) -> None:
        self._source, self._technician, self._calibration, self._unit = source, technician, calibration, unit
        self.sighted = [Sighted(target) for target in kept]

    def take(self, target: Target) -> None:
        """Sight one target. It replaces an earlier sighting of the same name, or at the same distance."""
        seen = self._sight(target)
        others = [
            one for one in self.sighted if not (one.target and _same(one.target, target) and not one.finding)
        ]
        self.sighted = [*others, seen]

    def ask_for_more(self, save: Callable[[], None]) -> None:
        """Ask the technician for targets.

        `save` is called after each change, so that no walk to a target has to be made twice.
        """
        far_m = path_end_m(self._unit)
        needed = (
            "One target is enough; three check each other" if has_optics(self._unit) else "Take four targets"
        )
        self._technician.tell(f"{needed}. The farthest should be beyond {far_m / 2:,.0f} m.")
        self._list()
        while len(self.sighted) < MAX_TARGETS and (answer := self._technician.ask(self._question)):
            try:
                if correction := _CORRECTION.fullmatch(answer):
                    self._correct(int(correction[1]), correction[2].strip())
                else:
                    self._add(parse_distance_m(answer))
            except InputError as error:
                self._technician.tell(f"  {error}")
            else:
                save()

    @property
    def _question(self) -> str:
        question = f"With the beam on target {len(self.sighted) + 1}, type its distance in metres"
        return question + (" (Enter: no more)" if self.sighted else "")

    def _sight(self, target: Target) -> Sighted:
        return sight(self._source.look_at(target) if target.unseen else target, self._calibration, self._unit)

    def _add(self, range_m: float) -> None:
        seen = self._sight(Target(f"target {len(self.sighted) + 1}", range_m))
        if seen.finding:
            self._technician.tell(
                f"  {seen.finding.name}: {seen.finding.detail}. {seen.finding.remedy}".rstrip()
            )
        if seen.target:
            self.sighted.append(seen)

    def _correct(self, number: int, distance: str) -> None:
        if not 1 <= number <= len(self.sighted) or (target := self.sighted[number - 1].target) is None:
            raise InputError(f"there is no target {number}")
        corrected = [with_distance(target, parse_distance_m(distance), self._unit)] if distance else []
        self.sighted[number - 1 : number] = map(Sighted, corrected)
        for index, one in enumerate(self.sighted):
            if one.target and re.fullmatch(r"target \d+", one.target.name):
                self.sighted[index] = Sighted(one.target.model_copy(update={"name": f"target {index + 1}"}))
        self._list()

    def _list(self) -> None:
        for number, one in enumerate(self.sighted, 1):
            if one.target:
                self._technician.tell(
                    f"  {number}: {one.target.range_m:g} m, at pixel {one.target.pixel:.2f}"
                )
        if self.sighted:
            self._technician.tell("  (1=450 corrects the first one's distance to 450 m; 1= drops it)")


def _same(earlier: SeenTarget, target: Target) -> bool:
    return earlier.name == target.name or earlier.range_m == target.range_m
