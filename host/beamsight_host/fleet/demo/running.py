"""Starting and stopping the demo's server and boxes."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from beamsight.errors import BeamsightError, InputError
from beamsight.formats.atomic import write_atomic
from beamsight.formats.unit.editing import edit_unit_file
from beamsight_edge.cameras.simulated_unit import simulated_unit_text
from beamsight_host.fleet.demo.valley import AVERAGING_S, Place
from beamsight_host.fleet.extra import need_fleet_extra

MAX_BOXES = 20
_STOPPING_S = 20.0


def run_fleet_demo(port: int = 8080, boxes: int = 4, data_dir: Path | None = None) -> None:
    """Runs until Ctrl-C. Without `data_dir`, nothing is kept."""
    if not 1 <= boxes <= MAX_BOXES:
        raise InputError(f"--boxes must be from 1 to {MAX_BOXES}, since each is a whole measuring service")
    need_fleet_extra()
    from beamsight_host.fleet.alerts.settings import AlertSettings
    from beamsight_host.fleet.dashboard.website import Website
    from beamsight_host.fleet.demo.control_room import Operator, terminal_receiver
    from beamsight_host.fleet.server import running_server, stop_signals

    with stop_signals() as stopping, ExitStack() as stack:
        folder = data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="beamsight-")))
        alerts = AlertSettings(receivers=[stack.enter_context(terminal_receiver())])
        database_url = f"sqlite:///{folder / 'fleet.db'}"
        server = stack.enter_context(running_server(database_url, Website(port=port), alerts=alerts))
        running, start_s, operator = {}, time.time(), Operator(server.database)
        for number in range(1, boxes + 1):
            box_dir = folder / Place.of_box(number).unit_id
            running[box_dir] = stack.enter_context(
                _simulated_box(box_dir, number, start_s, server.broker_url)
            )
        print(f"Dashboard: {server.url}\nBroker:    {server.broker_url}")
        print(f"Simulated boxes: {boxes}, each measuring every {AVERAGING_S} s. Ctrl-C stops them.")
        print("A fog bank crosses them from the west: see the Map and Alerts pages.", flush=True)
        while not stopping.wait(1.0):
            operator.look()
            for box_dir, box in running.items():
                if box.poll():
                    last_words = (box_dir / "service.log").read_text(errors="replace").strip().split("\n")[-1]
                    raise BeamsightError(f"the simulated box {box_dir.name} has stopped: {last_words}")
        for box in running.values():
            box.terminate()


@contextmanager
def _simulated_box(
    data_dir: Path, number: int, start_s: float, broker_url: str
) -> Iterator[subprocess.Popen[bytes]]:
    """A box ends once nobody reads its output, so none outlives a demo that is killed."""
    command = [sys.executable, "-m", f"{__package__}.box", str(number), str(start_s)]
    command += ["run", "--simulate", "--data-dir", str(data_dir), "--averaging-s", str(AVERAGING_S)]
    command += ["--broker", broker_url, "--port", "0"]
    environment = {name: value for name, value in os.environ.items() if name != "JOURNAL_STREAM"}
    data_dir.mkdir(parents=True, exist_ok=True)
    if not (unit_file := data_dir / "unit.toml").exists():
        write_atomic(unit_file, simulated_unit_text(data_dir.name))
    edit_unit_file(unit_file, Place.of_box(number).settings())
    with (data_dir / "service.log").open("wb") as log:
        box = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, env=environment, start_new_session=True
        )
    threading.Thread(target=deque, args=(box.stdout, 0), daemon=True).start()
    try:
        yield box
    finally:
        box.terminate()
        try:
            box.wait(_STOPPING_S)
        except subprocess.TimeoutExpired:
            box.kill()
