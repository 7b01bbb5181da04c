"""A stand-in unit, for testing a camera that has no unit file yet."""

from pathlib import Path

from beamsight.formats.frames.files import FRAME_SUFFIXES
from beamsight.formats.frames.reading import readable_pages
from beamsight.formats.frames.skipped import Skipped
from beamsight.unit.model import Unit

USUAL_BIT_DEPTH = 12


def bench_unit(bit_depth: int) -> Unit:
    """A unit with placeholder values.

    Only its bit depth is used: a step that needs a laser or a geometry needs a unit file.
    """
    tables = {
        "unit": {"id": "bench"},
        "laser": {"wavelength_nm": 532},
        "camera": {"bit_depth": bit_depth},
        "geometry": {"far_end": "top", "baseline_m": 1},
    }
    return Unit.model_validate(tables).model_copy(update={"path": Path("bench")})


def likely_bit_depth(frames: Path) -> int:
    """Guess the bit depth.

    Eight where the first frame is stored in bytes. Frames that don't fit are refused when read.
    """
    found = (path for path in frames.rglob("[!.]*") if path.suffix.lower() in FRAME_SUFFIXES)
    for page in readable_pages(next(found, frames), Skipped()):
        try:
            return 8 if page.decode().itemsize == 1 else USUAL_BIT_DEPTH
        except ValueError:
            break
    return USUAL_BIT_DEPTH
