"""The emulated rig: a blank Pico with its switches, a probe on its pins, and ways to break it."""

import json
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from beamsight.errors import BeamsightError
from beamsight.simulation.instrument import SMALL
from beamsight.simulation.unit_text import unit_text
from beamsight_host.flashing.uf2 import FLASH_START
from beamsight_host.hil.box_process import BoxProcess
from beamsight_host.hil.emulator.pico import Pico
from beamsight_host.hil.emulator.wires import LASER_EDGES, Signals, Wires
from beamsight_host.hil.rig import Edge, Faults, Hands, Need, Output, Probe

_INTERLOCK, _KEY, _BUTTON = 6, 7, 8
_ROOM_C = 25.0
_PRESS_S = 0.1
# The bytecode of `* 3300 // 65535` in the firmware's thermometer, and the same with a divisor of 0.
_DIVISION = bytes.fromhex("22 99 64 f4 22 83 ff 7f")
_DIVISION_BY_ZERO = bytes.fromhex("22 99 64 f4 22 80 80 00")


class EmulatedRig:
    def __init__(self) -> None:
        self.description = f"emulated RP2040 (rp2040py {version('rp2040py')}), simulated camera"
        self.lacks: Mapping[Need, str] = {}
        self.hands: Hands = self
        self.probe: Probe | None = self
        self.faults: Faults | None = self
        self._scratch = tempfile.TemporaryDirectory(prefix="beamsight-rig-")
        self._wires_file = Path(self._scratch.name, "wires")
        self._wires = Wires(self._wires_file)
        self._obstacle = (0.0, 0.0)
        self.port = str(Path(self._scratch.name, "tty"))
        self._pico = Pico(Path(self.port), tuple(Output))
        self._chip, self.bus = self._pico.chip, self._pico.bus
        self._pico.after_slice = self._publish
        self.set_interlock(True)
        self.set_temperature(_ROOM_C)

    def start_box(self, folder: Path, frame_rate_hz: float) -> BoxProcess:
        unit_file = folder / "unit.toml"
        unit_file.write_text(
            f"{unit_text(replace(SMALL, id='emulated'))}\n[controller]\nport = {json.dumps(self.port)}\n\n"
            f"[capture]\nexternal_trigger = true\nlaser_off_every = 2\nframe_rate_hz = {frame_rate_hz}\n"
            "exposure_ms = 1\n"
        )
        return BoxProcess(folder, self._pico, unit_file, self._wires_file)

    def close(self) -> None:
        self._pico.close()
        self._scratch.cleanup()

    def turn_key(self, on: bool) -> float:
        return self._set_input(_KEY, on)

    def set_interlock(self, closed: bool) -> float:
        return self._set_input(_INTERLOCK, closed)

    def press_reset(self) -> None:
        for down in (True, False):
            self._set_input(_BUTTON, down)
            self._pico.sleep(_PRESS_S)

    def replug(self) -> None:
        self._pico.call(self._chip.reset)

    def block_beam(self, range_m: float | None) -> float:
        self._obstacle = (range_m or 0.0, self._pico.monotonic())
        return self._obstacle[1]

    def edges(self, output: Output) -> list[Edge]:
        return list(self._chip.edges[output])

    def raise_exception(self) -> float:
        """Corrupts the running firmware in RAM, so that it needs no hook for testing."""

        def corrupt() -> None:
            memory = bytes(self._chip.mcu.sram)
            if _DIVISION not in memory:
                raise BeamsightError("the firmware's thermometer was not found in RAM")
            self._chip.mcu.sram[:] = memory.replace(_DIVISION, _DIVISION_BY_ZERO)

        return self._at_once(corrupt)

    def hang(self) -> float:
        """The core sleeps with every interrupt disabled: only the watchdog can help."""

        def freeze() -> None:
            core = self._chip.mcu.core
            while not core.waiting:
                self._chip.run(1e-4)
            core.enabled_interrupts = 0

        return self._at_once(freeze)

    def flick_interlock(self, open_s: float) -> float:
        def flick() -> None:
            self._chip.mcu.gpio[_INTERLOCK].set_input_value(False)
            self._chip.run(open_s)
            self._chip.mcu.gpio[_INTERLOCK].set_input_value(True)

        return self._at_once(flick)

    def set_temperature(self, celsius: float) -> float:
        counts = round((0.5 + celsius / 100) / 3.3 * 4095)
        return self._at_once(lambda: self._chip.mcu.adc.channel_values.__setitem__(0, counts))

    def flip_flash_bit(self, address: int) -> None:
        def flip() -> None:
            self._chip.mcu.flash[address - FLASH_START] ^= 0x10

        self._at_once(flip)

    def _set_input(self, pin: int, high: bool) -> float:
        return self._at_once(lambda: self._chip.mcu.gpio[pin].set_input_value(high))

    def _at_once(self, change: Callable[[], None]) -> float:
        def timed() -> float:
            time_s = self._chip.time_s
            change()
            return time_s

        return self._pico.call(timed)

    def _publish(self) -> None:
        laser, trigger = self._chip.edges[Output.LASER], self._chip.edges[Output.TRIGGER]
        trigger_s = max((edge.time_s for edge in trigger[-2:] if edge.high), default=0.0)
        edges_s = [edge.time_s for edge in laser[-LASER_EDGES:]]
        self._wires.write(Signals(self._chip.time_s, trigger_s, *self._obstacle, edges_s, laser[-1].high))
