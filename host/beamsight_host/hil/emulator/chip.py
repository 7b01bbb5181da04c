"""The emulated RP2040: its time, resets and pins. Not thread-safe; `Pico` gives it a thread."""

from collections.abc import Callable
from typing import Any

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.simulator import Simulator
from rp2040py.utils.logging import ConsoleLogger, LogLevel

from beamsight_host.hil.rig import Edge

_ROM_BYTES = 0x4000
_WATCHDOG_CONTROL = 0


class Chip:
    def __init__(self, watched_pins: tuple[int, ...]) -> None:
        self._simulator = Simulator()
        self.mcu: Any = self._simulator.rp2040
        self.mcu.logger = ConsoleLogger(LogLevel.ERROR, False)
        self.mcu.load_bootrom(BOOTROM_B1)
        self.mcu.watchdog.on_watchdog_trigger = self._on_watchdog
        self.on_reset: list[Callable[[], None]] = []
        self.resets = 0
        self.edges = {pin: [Edge(0.0, False)] for pin in watched_pins}
        for pin in watched_pins:
            self.mcu.gpio[pin].add_listener(lambda *_: self._note_edges())
        self._deadline = self._simulator.clock.create_alarm(self._simulator.stop)
        self._watchdog_fired = False

    @property
    def time_s(self) -> float:
        return float(self._simulator.clock.nanos) * 1e-9

    @property
    def in_boot_rom(self) -> bool:
        return bool(self.mcu.core.pc < _ROM_BYTES)

    def run(self, seconds: float) -> None:
        self._deadline.schedule(seconds * 1e9)
        self._simulator.stopped = False
        while not self._simulator.stopped:
            execute_batch(self._simulator, 1)
        if self._watchdog_fired:
            self.reset(by_watchdog=True)

    def reset(self, by_watchdog: bool = False) -> None:
        """Starts again in the boot ROM. Only the watchdog's own reset keeps its scratch registers."""
        self._watchdog_fired = False
        self.mcu.enter_reset(from_watchdog=by_watchdog)
        self.mcu.watchdog.write_uint32(_WATCHDOG_CONTROL, 0)
        if not by_watchdog:
            self.mcu.watchdog.reset()
            self.mcu.sram[:] = bytes(len(self.mcu.sram))
        # rp2040py tells no listener of the pads' return to their pull-downs.
        self._note_edges()
        self.resets += 1
        for listener in self.on_reset:
            listener()

    def _on_watchdog(self) -> None:
        # Not in the middle of an instruction.
        self._watchdog_fired = True
        self._simulator.stop()

    def _note_edges(self) -> None:
        for pin, edges in self.edges.items():
            # A floating or pulled-up pin counts as high: it might switch a laser on.
            high = self.mcu.gpio[pin].value not in (GPIOPinState.LOW, GPIOPinState.INPUT_PULL_DOWN)
            if high != edges[-1].high:
                edges.append(Edge(self.time_s, high))
