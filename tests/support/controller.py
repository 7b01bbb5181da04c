"""The controller's own state machine on a pseudo-terminal, in real time, with switches for a test."""

import importlib
import os
import select
import sys
import threading
import time
import tty
from contextlib import suppress

from beamsight.version import __version__
from beamsight_edge.controller.protocol import TICKS_PERIOD
from beamsight_host.flashing.firmware import lay_out_firmware


def _state_machine(folder):
    lay_out_firmware(folder)
    sys.path.insert(0, str(folder))
    try:
        return importlib.import_module("controller").Controller
    finally:
        sys.path.remove(str(folder))
        for name in ("controller", "protocol", "rules", "trigger"):
            sys.modules.pop(name, None)


class FakeController:
    def __init__(self, folder):
        self.port = folder / "tty"
        self.key, self.closed, self.button, self.celsius, self.mute = True, True, False, 25, False
        self.received = b""
        self._new = _state_machine(folder / "firmware")
        self.machine = self._new(__version__, False, 0)
        self._thread = None

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()

    @property
    def laser(self):
        return self._thread is not None and self.machine.shutter

    def plug(self, started_from=0):
        self.machine = self._new(__version__, self.machine.rules.latched, started_from)
        self._ends, self._plugged = os.openpty(), True
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.port.symlink_to(os.ttyname(self._ends[1]))
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread:
            self._plugged = False
            self._thread.join()
            self._thread = None
            self.port.unlink()
            for end in self._ends:
                os.close(end)

    def press_reset(self):
        for down in (True, False):
            self.button = down
            start_s = self._stepped_s = time.monotonic()
            while self._stepped_s < start_s + 0.05:
                time.sleep(0.01)
            time.sleep(0.1)

    def _run(self):
        ours = self._ends[0]
        while self._plugged:
            data = os.read(ours, 128) if select.select([ours], [], [], 0.02)[0] else b""
            self.received += data
            for byte in data:
                self.machine.receive(byte)
            self._stepped_s = time.monotonic()
            now = int(self._stepped_s * 1000) % TICKS_PERIOD
            status = self.machine.step(now, self.key, self.closed, self.button, self.celsius)
            if status and not self.mute:
                with suppress(BlockingIOError):
                    os.write(ours, status.encode())
