import os
import zlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight_edge.controller.link import Link, LinkError
from beamsight_edge.controller.protocol import Bootsel, Damaged, Decoder, Request, Status

SAMPLE = (Path(__file__).parents[2] / "samples/v1/controller/link.txt").read_bytes()


def decode(data):
    decoder = Decoder()
    return [message for byte in data if (message := decoder.push(byte))]


def sealed(body):
    return b"#%s*%08X\n" % (body, zlib.crc32(body))


def test_the_first_version_is_still_spoken():
    messages = decode(SAMPLE)
    assert [type(message) for message in messages] == [Request, Status, Bootsel]
    assert (messages[0].ticket, messages[0].period_ms, messages[1].temperature_c) == (51200, 167, 25)
    assert b"".join(message.encode() for message in messages) == SAMPLE


def test_every_flipped_bit_is_noticed():
    line = SAMPLE.splitlines(keepends=True)[0]
    for bit in range(8 * len(line)):
        damaged = bytearray(line)
        damaged[bit // 8] ^= 1 << bit % 8
        assert {type(message) for message in decode(damaged + b"\n")} == {Damaged}


@given(st.binary(max_size=300))
def test_a_line_after_any_noise_is_read(noise):
    assert [type(message) for message in decode(noise + SAMPLE)[-3:]] == [Request, Status, Bootsel]


@given(
    st.lists(st.sampled_from(["1", "SET", "STATUS", "BOOTSEL", "-1", "", "1e3", "9" * 12, "0"]), max_size=12)
)
def test_a_sound_checksum_over_nonsense_never_raises(words):
    (message,) = decode(sealed(" ".join(["1", *words]).encode()))[:1]
    if isinstance(message, Request):
        assert len(words) == 7
        assert set(words[1:]) <= {"0", "1"}


def test_another_protocol_and_a_busy_port_are_explained():
    ours, theirs = os.openpty()
    try:
        with Link(os.ttyname(theirs)) as link:
            with pytest.raises(LinkError, match="in use by another program"):
                Link(link.port)
            os.write(ours, sealed(b"2 HELLO"))
            with pytest.raises(LinkError, match="protocol 2, expected 1; run `beamsight flash`"):
                link.request()
    finally:
        os.close(ours)
        os.close(theirs)
