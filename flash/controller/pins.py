"""The Pico's pins. Every input is active high with a pull-down, so a broken lead is the safe state."""

from machine import ADC, Pin, disable_irq, enable_irq, mem32

LASER = 2
SHUTTER = 3
TRIGGER = 4
INTERLOCK = 6
KEY = 7
RESET_BUTTON = 8
TEMPERATURE = 26

# The watchdog's SCRATCH2 outlives every reset but a power cut (RP2040 datasheet, section 4.7.4). It holds
# a trip from the interrupt's first microseconds, long before flash does.
TRIP_REGISTER = 0x40058014


class Pins:
    def __init__(self) -> None:
        self._laser = Pin(LASER, Pin.OUT, value=0)
        self._shutter = Pin(SHUTTER, Pin.OUT, value=0)
        self._trigger = Pin(TRIGGER, Pin.OUT, value=0)
        self._interlock = Pin(INTERLOCK, Pin.IN, Pin.PULL_DOWN)
        self.key = Pin(KEY, Pin.IN, Pin.PULL_DOWN)
        self.button = Pin(RESET_BUTTON, Pin.IN, Pin.PULL_DOWN)
        self._thermometer = ADC(Pin(TEMPERATURE))
        self._opened = False
        self._interlock.irq(self._on_interlock_open, Pin.IRQ_FALLING, hard=True)

    def _on_interlock_open(self, _pin: Pin) -> None:
        # A hard interrupt: nothing here may allocate.
        self._laser.off()
        self._shutter.off()
        self._opened = True
        mem32[TRIP_REGISTER] = 1

    def interlock_stayed_closed(self) -> bool:
        """Since the last call, however short the opening."""
        state = disable_irq()
        closed = self._interlock.value() == 1 and not self._opened
        self._opened = False
        enable_irq(state)
        return closed

    def remembers_trip(self) -> bool:
        return bool(mem32[TRIP_REGISTER])

    def remember_trip(self, tripped: bool) -> None:
        state = disable_irq()
        mem32[TRIP_REGISTER] = int(tripped or self._opened)
        enable_irq(state)

    def drive(self, shutter: bool, laser: bool, trigger: bool) -> None:
        # Without interrupts, or a decision made just before a trip would undo the handler's work.
        state = disable_irq()
        closed = self._interlock.value() == 1 and not self._opened
        self._laser.value(laser and closed)
        self._shutter.value(shutter and closed)
        enable_irq(state)
        self._trigger.value(trigger)

    def celsius(self) -> int:
        """A TMP36: 500 mV at 0 °C and 10 mV a degree, against a 3.3 V reference."""
        return (self._thermometer.read_u16() * 3300 // 65535 - 495) // 10
