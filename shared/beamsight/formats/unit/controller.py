"""The unit file's tables for the laser controller and the safety cut."""

from beamsight.formats.unit.section import Section


class ControllerSection(Section):
    pass


class SafetySection(Section):
    pass
