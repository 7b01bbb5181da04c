"""Runs the edge service for a rig: UNIT_FILE DATA_DIR [WIRES].

Only the controller is attached, so that no test's measurement reaches a fleet or a logger.
"""

import json
import sys
from functools import partial
from pathlib import Path

from beamsight.formats.unit.reader import load_unit
from beamsight_common.cli.logs import log_to_stderr
from beamsight_edge.archive.record import Record
from beamsight_edge.cameras.simulated_unit import simulated_calibration
from beamsight_edge.plugin import Plugin
from beamsight_edge.service.embedded import running_box
from beamsight_edge.service.plugins import load_plugin
from beamsight_host.hil.emulator.camera import TriggeredCamera
from beamsight_host.hil.emulator.wires import Wires

# Ten frames with the laser on make a window `ok`, and every second one may be dark.
_FRAMES_A_WINDOW = 26


class _Printer(Plugin):
    name = "printer"

    def on_stored(self, record: Record) -> None:
        parts = [part and part.model_dump(mode="json") for part in (record.measurement, record.health)]
        print(json.dumps(parts), flush=True)


def main(unit_file: Path, data_dir: Path, wires_file: Path | None = None) -> None:
    log_to_stderr()
    unit = load_unit(unit_file)
    averaging_s = round(_FRAMES_A_WINDOW / unit.capture.frame_rate_hz, 1)
    unit = unit.model_copy(
        update={"processing": unit.processing.model_copy(update={"averaging_s": averaging_s})}
    )
    plugins = [*load_plugin("controller", unit), _Printer()]
    run = partial(running_box, unit, data_dir, plugins=plugins)
    if wires_file:
        wires = Wires(wires_file)
        camera = partial(TriggeredCamera, unit, wires)
        run = partial(run, camera=camera, clock=wires, calibration=simulated_calibration(unit))
    print("started", flush=True)
    with run():
        sys.stdin.read()


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
