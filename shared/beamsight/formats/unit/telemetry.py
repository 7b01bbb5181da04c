"""The unit file's table for MQTT."""

from beamsight.formats.unit.section import Section


class TelemetrySection(Section):
    pass
