"""The link against a real Mosquitto with TLS, passwords and the ACL."""

import gc
import queue
from contextlib import ExitStack
from pathlib import Path

import pytest

from beamsight.formats.messages.telemetry import StatusMessage
from beamsight.formats.messages.topics import down_topic, up_filter, up_topic
from beamsight_common.mqtt.access import load_access
from beamsight_common.mqtt.connection import Session, open_connection
from beamsight_edge.telemetry.sender import box_link
from beamsight_host.fleet.connect import host_link
from tests.support.certificates import Authority
from tests.support.mosquitto import Mosquitto
from tests.support.processes import wait_until


@pytest.fixture(scope="module")
def broker(tool, tmp_path_factory):
    with Mosquitto(tool, tmp_path_factory.mktemp("broker"), ["a", "b"]) as running:
        yield running


@pytest.fixture
def started():
    with ExitStack() as stack:

        def start(link, *filters):
            link.inbox = queue.Queue()
            for topic_filter in filters:
                link.subscribe(topic_filter, link.inbox.put)
            link.start()
            stack.callback(link.stop)
            link.wait_for_first_attempt(90)
            return link

        yield start


def test_a_box_reaches_the_collector_but_cannot_speak_as_another(broker, started):
    collector = started(host_link(broker.settings()), up_filter("measurement"))
    box = started(box_link("a", broker.settings("a")))
    assert not box.deliver([(up_topic("b", "measurement"), b"forged")])
    assert "Not authorized" in box.problem
    assert not box.deliver([(down_topic("a", "receipt"), b"forged")])
    assert box.deliver([(up_topic("a", "measurement"), b"own")])
    received = collector.inbox.get(timeout=60)
    assert (received.payload, type(received.payload)) == (b"own", bytes)
    assert box.problem is None


def test_a_wrong_password_is_refused_and_never_logged(broker, started, tmp_path, caplog):
    (tmp_path / "password").write_text("not-the-password")
    link = started(box_link("a", broker.settings("a", password_file=tmp_path / "password")))
    assert link.refused and not link.connected
    assert "refused the user name or password" in caplog.text
    assert "not-the-password" not in caplog.text


def test_another_boxs_password_and_none_at_all_are_refused(broker, started):
    for settings in (broker.settings("b"), broker.settings("a", password_file=None)):
        assert started(box_link("a", settings)).refused


@pytest.mark.parametrize("trusting", ["another authority", "the system"])
def test_an_untrusted_certificate_is_refused(broker, started, tmp_path, trusting):
    ca_file = Authority(tmp_path).file if trusting == "another authority" else None
    link = started(box_link("a", broker.settings("a", ca_file=ca_file)))
    assert link.refused and "certificate is not trusted" in link.problem


@pytest.mark.parametrize(
    ("fault", "cause"), [({"address": "127.0.0.2"}, "mismatch"), ({"days": -1}, "expired")]
)
def test_a_certificate_for_another_host_or_out_of_date_is_refused(tool, tmp_path, started, fault, cause):
    with Mosquitto(tool, tmp_path, ["a"], **fault) as broker:
        link = started(box_link("a", broker.settings("a")))
        assert link.refused and cause in link.problem


def test_a_box_may_have_a_certificate_in_place_of_a_password(tool, tmp_path, started):
    with Mosquitto(
        tool, tmp_path, ["a"], "require_certificate true\nuse_identity_as_username true"
    ) as broker:

        def link_of(authority):
            cert_file, key_file = authority.issue("a")
            settings = broker.settings("a", password_file=None, cert_file=cert_file, key_file=key_file)
            return started(box_link("a", settings))

        assert link_of(Authority(tmp_path, "stranger")).refused
        assert link_of(broker.authority).deliver([(up_topic("a", "health"), b"{}")])


def test_the_will_is_kept_for_late_subscribers(broker, started):
    watcher = started(host_link(broker.settings()), up_topic("b", "status"))
    started(box_link("b", broker.settings("b"))).stop(politely=False)
    watcher.inbox.get(timeout=60)
    will = started(host_link(broker.settings()), up_topic("b", "status")).inbox.get(timeout=60)
    assert will.retained and StatusMessage.decode(will.payload).online is False


def test_it_subscribes_again_after_the_broker_returns(tool, tmp_path, started):
    with Mosquitto(tool, tmp_path, ["a"]) as broker:
        collector = started(host_link(broker.settings()), up_filter("health"))
        broker.kill()
        wait_until(lambda: not collector.connected)
        assert not collector.publish(down_topic("a", "receipt"), b"")
        broker.start()
        wait_until(lambda: collector.connected)
        assert started(box_link("a", broker.settings("a"))).deliver([(up_topic("a", "health"), b"again")])
        assert collector.inbox.get(timeout=60).payload == b"again"


def test_a_handler_that_raises_does_not_end_the_link(broker, started):
    collector = host_link(broker.settings())
    collector.subscribe(up_filter("health"), lambda _: 1 / 0)
    started(collector, up_filter("health"))
    started(box_link("a", broker.settings("a"))).deliver(
        [(up_topic("a", "health"), b"%d" % n) for n in (1, 2)]
    )
    assert [collector.inbox.get(timeout=60).payload for _ in range(2)] == [b"1", b"2"]
    assert collector.connections == 1


def test_the_brokers_receive_maximum_is_kept(tool, tmp_path):
    with Mosquitto(tool, tmp_path, ["a"], "max_inflight_messages 3") as broker:
        connection = open_connection(load_access(broker.settings("a"), "a"), Session("a"), print)
        assert connection._client.max_inflight_messages == 3
        assert connection.deliver([(up_topic("a", "backlog"), b"x")] * 50, 60)
        connection.close()


def test_reconnecting_leaves_no_descriptors_behind(broker):
    access = load_access(broker.settings("a"), "a")
    gc.disable()
    try:
        before = len(list(Path("/dev/fd").iterdir()))
        for _ in range(10):
            open_connection(access, Session("a"), print).close(politely=False)
        wait_until(lambda: len(list(Path("/dev/fd").iterdir())) <= before, 30)
    finally:
        gc.enable()
