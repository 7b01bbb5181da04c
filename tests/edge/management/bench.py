import queue
from datetime import timedelta

from beamsight.formats.calibration.loading import NO_CALIBRATION
from beamsight.formats.messages.commands import Reply
from beamsight.formats.unit.reader import load_unit
from beamsight.signing import sign
from beamsight_edge.clock import VirtualClock
from beamsight_edge.controller.lockout import by_operator
from beamsight_edge.controller.lockout_manager import LockoutManager
from beamsight_edge.management.remote import Remote
from beamsight_edge.plugin import Check
from beamsight_host.fleet.commanding.requests import Request
from tests.support.box import START, box_text
from tests.support.releases import KEY, TRUSTING


class Bench:
    """A box that records what is done to it, with its commands' intake."""

    camera_serial = latest_frame = None
    calibration = NO_CALIBRATION

    def __init__(self, folder):
        self.data_dir, self.clock, self.laser = folder, VirtualClock(START), self
        (folder / "unit.toml").write_text(
            "# Mind the gap\n" + box_text(unit={"id": "a7"}, management=TRUSTING)
        )
        self.done, self.replies, self.remote = [], queue.Queue(), None
        self.restart()

    def restart(self):
        if self.remote:
            self.remote.stop()
        self.unit = load_unit(self.data_dir / "unit.toml")
        self.manager = LockoutManager(self.data_dir, self.unit.safety, self.clock, lambda: None)
        self.remote = Remote(self, self.send, lambda: self.done.append("make way"))

    def send(self, reply, wait):
        self.replies.put(Reply.decode(reply))
        return True

    @property
    def lockout(self):
        return self.manager.active

    def switch_off(self, reason):
        self.manager.switch_off(by_operator(reason, self.clock.now()))
        self.done.append("off")
        return "off"

    def resume(self, lockout_id):
        self.manager.resume(lockout_id)
        self.done.append("resume")
        return "on"

    def self_test(self):
        return [Check("camera", True, "fine"), Check("card", False, "full")]

    def request_restart(self, reason):
        self.done.append("restart")

    def signed(self, request, age_s=0, valid_s=600, key=KEY, **changes):
        """As the first release signed it, naming no lockout, unless told otherwise."""
        request = request if isinstance(request, Request) else Request(request)
        issued = self.clock.now() - timedelta(seconds=age_s)
        changes = {
            "lockout": None,
            **changes,
            "issued": issued,
            "expires": issued + timedelta(seconds=valid_s),
        }
        return sign(request.command("a7", 60).model_copy(update=changes).model_dump_json(), "command", key)

    def hear(self, payload):
        self.remote.receive(payload)
        return self.next_reply()

    def ask(self, request, **changes):
        return self.hear(self.signed(request, **changes))

    def next_reply(self):
        return self.replies.get(timeout=90)
