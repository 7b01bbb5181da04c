"""The unit file's tables for the measuring service."""

from beamsight.formats.unit.section import Section


class CaptureSection(Section):
    pass


class ArchiveSection(Section):
    pass


class SerialSection(Section):
    pass


class AlarmsSection(Section):
    pass
