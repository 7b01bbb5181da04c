"""A small simulated box, in this process or as a program of its own."""

import json
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

from beamsight.formats.calibration.bundle import write_bundle
from beamsight.formats.calibration.manifest import CameraIdentity, Origin
from beamsight.formats.unit.editing import edited_text
from beamsight.formats.unit.reader import parse_unit
from beamsight.measurement import Measurement
from beamsight.simulation.instrument import FULL, TINY
from beamsight.simulation.lidar import SimulatedLidar
from beamsight.simulation.unit_text import unit_text
from beamsight_edge.archive.record import Record
from tests.support.processes import wait_until

EDGE = [sys.executable, "-m", "beamsight_edge"]
START = datetime(2026, 1, 1, tzinfo=UTC)

MEMORY_LIMIT_MB = 170


def box_text(instrument=TINY, **tables):
    """Each keyword is a table of the unit file: box_text(capture={"gain_db": 6})."""
    rows, columns = instrument.shape
    changes = {
        "capture.driver": "simulator",
        "capture.device": "uniform:400",
        "capture.height_px": rows,
        "capture.width_px": columns,
        "capture.exposure_ms": 0.25,
        "processing.averaging_s": 4,
        **{f"{table}.{key}": value for table, keys in tables.items() for key, value in keys.items()},
    }
    return edited_text(unit_text(instrument), changes, Path("unit.toml"))


def box_unit(folder=Path(), instrument=TINY, **tables):
    return parse_unit(box_text(instrument, **tables), folder / "unit.toml")


def record(minute=0, status="ok", mor_m=1234.0, **fields):
    time = START + timedelta(minutes=minute)
    return Record(Measurement(time=time, unit="box", status=status, mor_m=mor_m, **fields))


def is_ok(record):
    return record.measurement.status == "ok"


def flagged(flag):
    return lambda record: flag in record.measurement.flags


def write_full_size_bundle(path, exposures):
    lidar, camera = SimulatedLidar(FULL), CameraIdentity(rows=1038, columns=1388, bit_depth=12)
    write_bundle(path, lidar.calibration(exposures), Origin(unit=FULL.id, camera=camera, created=START))
    return lidar


def peak_resident_mb(pid):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1.024e-3


class BoxProcess:
    """`beamsight-edge run`, with its output in files under `logs`."""

    def __init__(self, data_dir, logs, *options, env=None):
        self._out, self._err = logs / "out.jsonl", logs / "err.log"
        with self._out.open("wb") as out, self._err.open("wb") as err:
            arguments = [*EDGE, "run", "--data-dir", str(data_dir), *map(str, options)]
            self.process = subprocess.Popen(arguments, stdout=out, stderr=err, env=env)

    @property
    def printed(self):
        return [json.loads(line) for line in self._out.read_text().split("\n")[:-1]]

    @property
    def log(self):
        return self._err.read_text()

    def wait_for(self, count):
        wait_until(
            lambda: len(self.printed) >= count or self.process.poll() is not None, explain=lambda: self.log
        )
        assert len(self.printed) >= count, self.log
        return self.printed

    def stop(self):
        self.process.terminate()
        return self.process.wait(90)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


def in_namespace(tool, kind, function, *arguments):
    """Run a test's body with a private network ("net") or mount table ("mount"). Needs no root."""
    in_fresh_process(function, *arguments, prefix=[tool("unshare"), "--map-root-user", f"--{kind}"])


def in_fresh_process(function, *arguments, prefix=()):
    call = f"import sys, {function.__module__} as m; m.{function.__name__}(*sys.argv[1:])"
    done = subprocess.run(
        [*prefix, sys.executable, "-c", call, *map(str, arguments)],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    print(done.stdout, end="")
    assert done.returncode == 0, done.stderr
