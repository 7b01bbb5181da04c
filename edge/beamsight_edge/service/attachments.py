"""The attachments of a box, in order of starting. A new one is a module with `attach`, and a line here."""

import importlib

from beamsight.unit.model import Unit
from beamsight_edge.attachment import Attachment

# Each module's `attach(unit)` gives an Attachment, or None where the unit file doesn't ask for one.
# The laser controller comes first, so that it labels each frame before any other sees it.
ATTACHMENTS = {
    "controller": "beamsight_edge.controller.factory",
    "serial": "beamsight_edge.serial_output.attachment",
    "telemetry": "beamsight_edge.telemetry.factory",
    "management": "beamsight_edge.management.attachment",
    "page": "beamsight_edge.page.attachment",
}


def attach_one(name: str, unit: Unit) -> list[Attachment]:
    attachment: Attachment | None = importlib.import_module(ATTACHMENTS[name]).attach(unit)
    return [attachment] if attachment else []
