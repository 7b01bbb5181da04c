"""One connection that stands in for a fleet (MQTT 3.1.1, sections 3.1 to 3.4).

The packets are made beforehand: paho would take as much of the machine to send as the collector to store.
"""

import socket
import struct

from beamsight_common.mqtt.access import load_access

_CONNECT, _PUBLISH_QOS_1 = 0x10, 0x32
_LEVEL_4_WITH_LOGIN_AND_NO_KEEPALIVE = b"\x04\xc2\x00\x00"
_CONNECTED = b"\x20\x02\x00\x00"
_PUBACK_BYTES = 4
_BURST = 500


def prepare(messages):
    packets = [
        _packet(_PUBLISH_QOS_1, _text(topic) + struct.pack(">H", index % _BURST + 1) + payload)
        for index, (topic, payload) in enumerate(messages)
    ]
    return [packets[first : first + _BURST] for first in range(0, len(packets), _BURST)]


def send(settings, user, bursts):
    access = load_access(settings, user)
    plain = socket.create_connection((access.address.host, access.address.port), timeout=120)
    with (
        access.tls.wrap_socket(plain, server_hostname=access.address.host) as wire,
        wire.makefile("rb") as answers,
    ):
        login = _text(user) + _text(user) + _text(access.password)
        wire.sendall(_packet(_CONNECT, _text("MQTT") + _LEVEL_4_WITH_LOGIN_AND_NO_KEEPALIVE + login))
        if answers.read(len(_CONNECTED)) != _CONNECTED:
            raise ConnectionError("the broker refused the load")
        for burst in bursts:
            wire.sendall(b"".join(burst))
            answers.read(_PUBACK_BYTES * len(burst))


def _text(text):
    return struct.pack(">H", len(encoded := text.encode())) + encoded


def _packet(kind, body):
    header, length = [kind], len(body)
    while length > 127:
        header.append(length % 128 + 128)
        length //= 128
    return bytes([*header, length]) + body
