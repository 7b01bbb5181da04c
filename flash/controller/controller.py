"""The state machine: bytes and inputs in, pin levels and answers out. It runs anywhere."""

from protocol import KEY_OFF, Bootsel, Damaged, Decoder, Request, Status
from rules import Rules
from trigger import Trigger


class Controller:
    def __init__(self, firmware: str, latched: bool, started_from: int) -> None:
        self.rules = Rules(latched)
        self.trigger = Trigger()
        self.shutter = False
        self.laser = False
        self.bootsel = False
        self._firmware = firmware
        self._started_from = started_from
        self._decoder = Decoder()
        self._unanswered: Request | Bootsel | Damaged | None = None

    def receive(self, byte: int) -> None:
        message = self._decoder.push(byte)
        if message is None:
            return
        if isinstance(message, Request):
            self.rules.request(message)
            self.trigger.configure(message.period_ms, message.dark_every)
        else:
            # What came damaged may have been "off".
            self.rules.revoke()
        # Another protocol's line is answered too, so that its sender learns our version.
        if isinstance(message, (Request, Bootsel)) or (isinstance(message, Damaged) and message.version):
            self._unanswered = message

    def step(
        self, now: int, key_on: bool, interlock_closed: bool, button_down: bool, celsius: int
    ) -> "Status | None":
        """Decide the outputs, and answer the last message if it is new."""
        rules, trigger = self.rules, self.trigger
        rules.step(now, key_on, interlock_closed, button_down, celsius)
        trigger.step(now)
        # A shutter would wear out at the frame rate, so it stays open through laser-off frames.
        self.shutter = rules.blocks == 0
        self.laser = self.shutter and not trigger.dark
        message, self._unanswered = self._unanswered, None
        if message is None:
            return None
        # Flashing could rewrite the latch, so it takes someone at the key.
        self.bootsel = isinstance(message, Bootsel) and rules.blocks & KEY_OFF != 0
        return Status(
            self._firmware,
            0 if isinstance(message, Damaged) else message.sequence,
            now,
            rules.blocks,
            rules.dropouts,
            celsius,
            trigger.frame,
            trigger.age_ms(now),
            self._started_from,
        )
