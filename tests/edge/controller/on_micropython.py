"""Runs under MicroPython, beside the firmware: one JSON line of passes in, one of results out."""

import json
import sys

from controller import Controller

while line := sys.stdin.readline():
    latched, passes = json.loads(line)
    controller, results = Controller("test", latched, 0), []
    for received, now, key_on, closed, button_down, celsius in passes:
        for byte in received:
            controller.receive(byte)
        status = controller.step(now, key_on, closed, button_down, celsius)
        answer = status and status.encode().decode()
        trigger = controller.trigger.pulse
        results.append([controller.laser, controller.shutter, trigger, controller.bootsel, answer])
    print(json.dumps(results))
