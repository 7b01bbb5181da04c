"""The rules: how each box is judged, and who hears of what."""

import unicodedata
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, SecretStr

from beamsight.unit.box import AlarmsSection
from beamsight.unit.section import Section, lower_case
from beamsight_host.fleet.alerts.events import MAX_LEVEL, NO_UNIT, Change, Kind, Notice

# Fog that thins for a window or two has not lifted. In windows, so that it suits any averaging.
HOLD_OFF_WINDOWS = 5
MIN_HOLD_OFF_S, MAX_HOLD_OFF_S = 10.0, 600.0


def _one_or_more(value: object) -> object:
    return [value] if isinstance(value, str) else value


_ONE_OR_MORE = BeforeValidator(_one_or_more)
# As keys, names are read in any letter case.
Name = Annotated[str, BeforeValidator(lower_case)]


class Judging(AlarmsSection):
    hold_off_s: float | None = Field(default=None, ge=0, le=86_400)


class Group(Judging):
    boxes: Annotated[tuple[str, ...], _ONE_OR_MORE, Field(min_length=1)]

    def holds(self, unit_id: str) -> bool:
        """In any letter case, however its accents are encoded: a box that is missed alerts nobody."""
        box, *patterns = (unicodedata.normalize("NFC", text).casefold() for text in (unit_id, *self.boxes))
        return any(box == pattern or fnmatchcase(box, pattern) for pattern in patterns)


class Rule(Section):
    notify: Annotated[tuple[Name, ...], _ONE_OR_MORE, Field(min_length=1)]
    kinds: Annotated[
        tuple[Annotated[Kind, BeforeValidator(lower_case)], ...], _ONE_OR_MORE, Field(min_length=1)
    ] = tuple(Kind)
    groups: Annotated[tuple[Name, ...], _ONE_OR_MORE] = ()
    min_level: int = Field(default=1, ge=1, le=MAX_LEVEL)
    cleared: bool = True


@dataclass(frozen=True)
class BoxRules:
    alarms: Judging
    follows_box: bool
    """No rule names limits for it, so the level that the box sends holds, if it sends one."""

    def hold_off_s(self, averaging_s: float) -> float:
        if self.alarms.hold_off_s is not None:
            return self.alarms.hold_off_s
        return min(max(HOLD_OFF_WINDOWS * averaging_s, MIN_HOLD_OFF_S), MAX_HOLD_OFF_S)


class Rules(Section):
    """The rules file. With none, every receiver hears of everything."""

    format_version: Literal[1] = 1
    dashboard_url: str | None = Field(default=None, pattern=r"^https?://[^\s@#]+$")
    secrets: dict[str, SecretStr] = Field(default_factory=dict)
    receivers: dict[str, SecretStr] = Field(default_factory=dict)
    alarms: Judging = Judging()
    groups: dict[str, Group] = Field(default_factory=dict)
    rules: tuple[Rule, ...] = ()

    def for_box(self, unit_id: str) -> BoxRules:
        """Each key is taken from the box's first group that sets it, or else from [alarms]."""
        if unit_id not in self._boxes:
            stated = self.alarms.model_dump(exclude_unset=True)
            for group in reversed(self.groups.values()):
                if group.holds(unit_id):
                    stated |= group.model_dump(exclude_unset=True, exclude={"boxes"})
            self._boxes[unit_id] = (
                BoxRules(Judging(**stated), set(stated) <= {"hold_off_s"}) if stated else _PLAIN
            )
        return self._boxes[unit_id]

    def sends(self, notice: Notice, receiver: str) -> bool:
        own = [rule for rule in self.rules if receiver in rule.notify]
        return not own or any(self._matches(rule, notice) for rule in own)

    def _matches(self, rule: Rule, notice: Notice) -> bool:
        if notice.unit == NO_UNIT or not rule.groups:
            in_group = True
        else:
            in_group = any(self.groups[name].holds(notice.unit) for name in rule.groups)
        return (
            in_group
            and notice.kind in rule.kinds
            and (notice.kind is not Kind.FOG or notice.concerns_level >= rule.min_level)
            and (rule.cleared or notice.change in (Change.RAISED, Change.WORSE))
        )

    @cached_property
    def _boxes(self) -> dict[str, BoxRules]:
        return {}


_PLAIN = BoxRules(Judging(), follows_box=True)
