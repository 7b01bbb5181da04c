"""The unit file's table for the alignment page."""

from beamsight.formats.unit.section import Section


class PageSection(Section):
    pass
