"""A new box's unit file, from a template."""

from dataclasses import dataclass
from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.text import read_text
from beamsight.formats.unit.editing import edited_text
from beamsight.formats.unit.reader import UNIT_FILE_LIMIT_BYTES, parse_unit
from beamsight.unit.site import SiteSection

TOKEN_NAME = "page.token"

_REFERENCE_INSTRUMENT = """\
# The reference instrument. Check it against the box; `beamsight calibrate` adds the rest.
format_version = 1

[unit]
id = "new"

[laser]
wavelength_nm = 532

[camera]
bit_depth = 12
pixel_um = 6.45

[geometry]
far_end = "top"  # the image's edge toward which range grows
baseline_m = 0.48

[capture]
driver = "aravis"

[controller]
port = "/dev/beamsight-controller"
"""
# True of one instrument only. On another, they would give wrong values that look right.
_ONE_INSTRUMENTS = ("camera.serial", "geometry.target_pixel", "geometry.target_range_m")


@dataclass(frozen=True)
class Draft:
    text: str
    path: Path
    files: dict[str, Path]
    """What goes onto the card beside the unit file, by its name there."""
    opens_page: bool
    notices: tuple[str, ...]


def draft_unit_file(
    unit_id: str, name: str | None, template: Path | None, site: SiteSection | None = None
) -> Draft:
    """The box's own unit file keeps its calibration; another box's gives only what they have in common."""
    path = template or Path("unit.toml")
    text = read_text(template, UNIT_FILE_LIMIT_BYTES) if template else _REFERENCE_INSTRUMENT
    unit = parse_unit(text, path)
    calibration = {key: value for key, value in unit.calibration if isinstance(value, Path)}
    changes: dict[str, object] = {f"telemetry.{key}": None for key, _ in unit.telemetry if key != "profiles"}
    files, notices = {}, []
    if unit.unit.id == unit_id:
        for key, source in calibration.items():
            if not source.exists():
                raise InputError(f"{path}: [calibration] {key} names {source}, which doesn't exist")
            card_name = (
                f"{'calibration' if key == 'bundle' else key}{source.suffix if source.is_file() else ''}"
            )
            files[card_name], changes[f"calibration.{key}"] = source, card_name
    else:
        changes |= dict.fromkeys(["unit.name", *_ONE_INSTRUMENTS, *(f"calibration.{k}" for k in calibration)])
        changes |= {f"site.{key}": None for key, _ in unit.site}
        if calibration or unit.geometry.target_pixel is not None:
            notices.append(f"{path} is the unit file of {unit.unit.id!r}, so its calibration is left out")
    if opens_page := unit.page.token_file is not None:
        changes["page.token_file"] = TOKEN_NAME
    if not template:
        notices.append("the unit file describes the reference instrument; give yours with --unit")
    changes |= {"unit.id": unit_id} | ({"unit.name": name} if name else {})
    changes |= {f"site.{key}": value for key, value in site or ()}
    return Draft(edited_text(text, changes, path), path, files, opens_page, tuple(notices))
