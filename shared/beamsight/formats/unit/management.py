"""The unit file's table for remote commands and updates."""

from beamsight.formats.unit.section import Section


class ManagementSection(Section):
    pass
