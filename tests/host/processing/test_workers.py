import os
import subprocess
import sys
from ctypes import c_bool

import pytest

from beamsight.formats.calibration.loading import load_calibration
from beamsight.formats.frames.recording import Recording
from beamsight.formats.unit.reader import load_unit
from beamsight.pipeline import Pipeline
from beamsight_host.processing import worker_start, workers

ASK_A_WORKER = """
import signal
from concurrent.futures import ProcessPoolExecutor
from beamsight_host.processing.worker_start import worker_context
with ProcessPoolExecutor(1, context := worker_context()) as pool:
    print(context.get_start_method(), pool.submit(abs, -3).result(), end=" ")
print(signal.pthread_sigmask(signal.SIG_BLOCK, []))
"""


def ask_a_worker(folder, scratch):
    environment = os.environ | {"TMPDIR": str(scratch)}
    (script := folder.parent / "ask.py").write_text(
        "if __name__ == '__main__':" + ASK_A_WORKER.replace("\n", "\n ")
    )
    done = subprocess.run(
        [sys.executable, script], cwd=folder, env=environment, capture_output=True, text=True
    )
    return done.stdout + done.stderr


def test_a_users_module_in_the_working_folder_is_not_run(tmp_path):
    (folder := tmp_path / "work").mkdir()
    (folder / "random.py").write_text("raise SystemExit('ran')")
    assert ask_a_worker(folder, "/tmp") == "forkserver 3 set()\n"


def test_workers_start_where_the_temporary_folder_is_too_deep_for_a_socket(tmp_path):
    (deep := tmp_path / ("t" * 120)).mkdir()
    # Later Pythons move the socket elsewhere.
    assert ask_a_worker(deep, deep) in ("spawn 3 set()\n", "forkserver 3 set()\n")


@pytest.mark.parametrize(
    ("places", "threads", "starts"),
    [(["frames"], 2, 1), (["frames"], 1, 0), (["a.tif"] * 48, 2, 1), (["a.tif"] * 47, 2, 0), (["."], 2, 0)],
)
def test_only_many_files_on_several_cores_start_workers_early(site, monkeypatch, places, threads, starts):
    started = []
    monkeypatch.setattr(worker_start, "MIN_FILES", 48)
    monkeypatch.setattr(worker_start, "worker_context", lambda: started.append(1))
    worker_start.start_early(places, threads)
    assert len(started) == starts


def test_a_window_that_is_no_longer_wanted_is_left_unread(site):
    unit = load_unit("unit.toml")
    pipeline, recording = Pipeline(unit, load_calibration(unit)), Recording("frames", 12)
    assert workers._stack(pipeline, c_bool(False), recording.part(slice(12)))[1].frames == 12
    assert workers._stack(pipeline, c_bool(True), part := recording.part(slice(12))) is None
    assert part.fraction_read == 0
