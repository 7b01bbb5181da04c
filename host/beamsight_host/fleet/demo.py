"""A fleet on one machine: the real server, and real measuring services with simulated cameras."""

import os
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import cycle
from pathlib import Path

from beamsight.errors import BeamsightError, InputError
from beamsight_host.fleet.extra import need_fleet_extra

MAX_BOXES = 20
AVERAGING_S = 4
_SITES = (
    ("river-bridge", "patchy:350"),
    ("mountain-pass", "bank:2500"),
    ("harbour-mouth", "changing:900"),
    ("airfield", "uniform:8000"),
    ("power-station", "plume:3000"),
    ("valley-road", "layers:1500"),
)
_STOPPING_S = 20.0


def run_fleet_demo(port: int = 8080, boxes: int = 4, data_dir: Path | None = None) -> None:
    """Runs until Ctrl-C. Without `data_dir`, nothing is kept."""
    if not 1 <= boxes <= MAX_BOXES:
        raise InputError(f"--boxes must be from 1 to {MAX_BOXES}, since each is a whole measuring service")
    need_fleet_extra()
    from beamsight_host.fleet.dashboard.website import Website
    from beamsight_host.fleet.server import running_server, stop_signals

    with stop_signals() as stopping, ExitStack() as stack:
        folder = data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="beamsight-")))
        server = stack.enter_context(running_server(f"sqlite:///{folder / 'fleet.db'}", Website(port=port)))
        running = {}
        for number, (site, weather) in zip(range(1, boxes + 1), cycle(_SITES)):
            box_dir = folder / f"sim-{number}-{site}"
            running[box_dir] = stack.enter_context(_simulated_box(box_dir, weather, server.broker_url))
        print(f"Dashboard: {server.url}\nBroker:    {server.broker_url}")
        print(
            f"Simulated boxes: {boxes}, each measuring every {AVERAGING_S} s. Ctrl-C stops them.", flush=True
        )
        while not stopping.wait(0.5):
            for box_dir, box in running.items():
                if box.poll():
                    last_words = (box_dir / "service.log").read_text(errors="replace").strip().split("\n")[-1]
                    raise BeamsightError(f"the simulated box {box_dir.name} has stopped: {last_words}")
        for box in running.values():
            box.terminate()


@contextmanager
def _simulated_box(data_dir: Path, weather: str, broker_url: str) -> Iterator[subprocess.Popen[bytes]]:
    """A box ends once nobody reads its output, so none outlives a demo that is killed."""
    command = [sys.executable, "-m", "beamsight_edge", "run", "--simulate", "--data-dir", str(data_dir)]
    command += ["--unit-id", data_dir.name, "--weather", weather, "--averaging-s", str(AVERAGING_S)]
    command += ["--broker", broker_url, "--port", "0"]
    environment = {name: value for name, value in os.environ.items() if name != "JOURNAL_STREAM"}
    data_dir.mkdir(parents=True, exist_ok=True)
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
