"""Joins the state machine to the pins, the link and the watchdog. It ends only in a reset."""

import select
import sys
import time

import latch
import machine
import protocol
from controller import Controller
from pins import Pins
from version import __version__

PERIOD_MS = 10
# Longer than a flash erase, and shorter than a write that blocks on a stalled USB host.
WATCHDOG_MS = 400
# A flood of input must not keep the loop from its checks.
BYTES_PER_PASS = 128
# Time for the last answer to leave over USB.
FAREWELL_MS = 50
# The watchdog's SCRATCH3: `machine.reset` goes through the watchdog too, and this tells the two apart.
EXCEPTION_REGISTER = 0x40058018


def run() -> None:
    pins = Pins()
    try:
        _serve(pins, machine.WDT(timeout=WATCHDOG_MS))
    finally:
        try:
            pins.drive(False, False, False)
            machine.mem32[EXCEPTION_REGISTER] = 1
        finally:
            machine.reset()


def _serve(pins: Pins, watchdog: machine.WDT) -> None:
    controller = Controller(__version__, latch.is_tripped() or pins.remembers_trip(), _started_from())
    incoming, outgoing = select.poll(), select.poll()
    incoming.register(sys.stdin, select.POLLIN)
    outgoing.register(sys.stdout, select.POLLOUT)
    was_latched = False
    while True:
        _read(incoming, controller)
        status = controller.step(
            time.ticks_ms(),
            pins.key.value() == 1,
            pins.interlock_stayed_closed(),
            pins.button.value() == 1,
            pins.celsius(),
        )
        latched = controller.rules.latched
        if latched != was_latched:
            pins.drive(False, False, False)
            watchdog.feed()
            pins.remember_trip(latched)
            # A failed write ends in a reset, and one of the two stores still says "tripped".
            latch.store(latched)
            was_latched = latched
        else:
            pins.drive(controller.shutter, controller.laser, controller.trigger.pulse)
        if status is not None and outgoing.poll(0):
            sys.stdout.buffer.write(status.encode())
        watchdog.feed()
        if controller.bootsel:
            time.sleep_ms(FAREWELL_MS)
            machine.bootloader()
        time.sleep_ms(PERIOD_MS)


def _read(incoming: select.poll, controller: Controller) -> None:
    for _ in range(BYTES_PER_PASS):
        if not incoming.poll(0):
            return
        controller.receive(sys.stdin.buffer.read(1)[0])


def _started_from() -> int:
    raised = machine.mem32[EXCEPTION_REGISTER]
    machine.mem32[EXCEPTION_REGISTER] = 0
    if raised:
        return protocol.EXCEPTION
    return protocol.WATCHDOG if machine.reset_cause() == machine.WDT_RESET else protocol.POWER_ON
