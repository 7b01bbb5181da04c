"""From the queue to real receivers."""

import logging
import threading
import time

import pytest
from sqlalchemy.exc import SQLAlchemyError

from beamsight_host.fleet.alerts.courier import Courier
from beamsight_host.fleet.alerts.listing import acknowledge, list_events
from beamsight_host.fleet.alerts.outbox import CLAIM_S, FORGET_AFTER_S, Outbox, keep_receivers
from beamsight_host.fleet.alerts.receivers import Receiver
from beamsight_host.fleet.alerts.wording import compose
from tests.support.receivers import MailServer
from tests.support.telemetry import outgoing

CLEAR = 8000
NAME = "Brücke\r\nBcc: x@example.org <b>*a*</b> [b](http://c) @all <!channel>"


def courier(road, url, name="duty"):
    outbox = Outbox(road.database, name)
    outbox.register(time.time())
    return Courier(outbox, Receiver(name, url, "test"), road.rules, threading.Event())


def test_what_waits_goes_as_one_message_with_the_worst_first(road, webhook):
    road.use(dashboard_url="https://fleet.example.org/")
    sender = courier(road, webhook.url)
    road.status(True, "a", name="A7 north, km 114.5")
    road.store(*(outgoing(road.row(700, f"box-{number}")) for number in range(50)))
    road.measure(900, 140.9)
    assert (sender.deliver(), sender.deliver()) == (None, None)
    assert webhook.titles() == ["Fog level 3: A7 north, km 114.5; Fog level 1: 50 boxes"]
    lines = webhook.received[0]["message"].splitlines()
    assert lines[1].startswith("• A7 north, km 114.5 (a): MOR 140 m, at 20")
    assert (len(lines), lines[-1]) == (56, "https://fleet.example.org/#page=alerts")


def test_a_notice_waits_for_a_failing_receiver_and_no_secret_shows(road, webhook, caplog):
    caplog.set_level(logging.INFO)
    url, webhook.status = f"json://user:hunter2@{webhook.address}/hunter2?+token=hunter2", 503
    sender = courier(road, url)
    road.measure(300)
    assert sender.deliver() == "it answered with HTTP status 503"
    assert {"name": "duty", "waiting": 1, "problem": sender.deliver()} in list_events(road.database)[
        "receivers"
    ]
    with road.database.reading() as connection:
        stored = [connection.exec_driver_sql(f"SELECT * FROM {t}").all() for t in ("receivers", "notices")]
    assert "hunter2" not in f"{stored}{caplog.text}"
    road.measure(*[CLEAR] * 6)
    webhook.status = 200
    assert courier(road, url).deliver() is None
    assert webhook.titles() == ["Fog cleared: a"] and "MOR 300 m" in webhook.received[0]["message"]


def test_a_notice_is_not_sent_again_for_a_database_that_failed_just_after(road, webhook, monkeypatch):
    def fail(*_):
        raise SQLAlchemyError

    sender = courier(road, webhook.url)
    road.measure(300)
    with monkeypatch.context() as patch, pytest.raises(SQLAlchemyError):
        patch.setattr(Outbox, "settle", fail)
        sender.deliver()
    assert (sender.deliver(), sender.deliver(), webhook.titles()) == (None, None, ["Fog level 2: a"])


def test_a_receiver_that_hangs_is_given_up_on_and_keeps_its_notice(road, webhook, monkeypatch):
    monkeypatch.setattr("beamsight_host.fleet.alerts.courier.GIVE_UP_S", 0)
    sender = courier(road, webhook.url)
    road.measure(300)
    webhook.answering.clear()
    assert sender.deliver() == "it didn't answer in time" and Outbox(road.database, "duty").is_waiting()


def test_a_claim_keeps_other_collectors_off_until_it_lapses(road, webhook):
    sender = courier(road, webhook.url)
    road.measure(300)
    other = Outbox(road.database, "duty")
    assert other.claim(time.time())
    sender.deliver()
    assert webhook.received == []
    assert other.claim(time.time() - CLAIM_S - 1)
    sender.deliver()
    assert webhook.titles() == ["Fog level 2: a"]


def test_a_new_receiver_hears_of_what_nobody_has_acknowledged_and_a_lost_one_is_forgotten(road, webhook):
    road.measure(300, unit="seen")
    acknowledge(road.database, road.ids(), "duty")
    road.measure(300, 450, unit="unseen")
    courier(road, webhook.url).deliver()
    assert webhook.titles() == ["Fog level 2: unseen"]
    assert "unseen: at its worst MOR 300 m, since" in webhook.received[0]["message"]
    with road.database.writing() as connection:
        keep_receivers(connection, ["duty"], time.time() + FORGET_AFTER_S)
    assert [each["name"] for each in list_events(road.database)["receivers"]] == ["duty"]
    assert road.notices() == []


def test_rules_choose_who_hears(road, webhook):
    rule = {"notify": "duty", "groups": "a7", "kinds": "fog", "min_level": 2}
    road.use(groups={"a7": {"boxes": "a7-*", "hold_off_s": 0}}, rules=[rule])
    sender = courier(road, webhook.url)
    road.measure(100, unit="a8-1")
    for value in ({"mor_m": 3000, "fog_front_m": 500}, 900, 400, 900, CLEAR):
        road.measure(value, unit="a7-1")
        sender.deliver()
    assert webhook.titles() == ["Fog level 2: a7-1", "Fog eased to level 1: a7-1"]


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_name_stays_text(road, webhook, stack):
    mail = stack.enter_context(MailServer())
    urls = [
        mail.url,
        f"{mail.url}&format=html",
        f"{webhook.url}?format=markdown",
        f"mmost://{webhook.address}/t",
    ]
    senders = [courier(road, url, f"r{number}") for number, url in enumerate(urls)]
    road.status(True, "<a>", name=NAME)
    road.measure(300, unit="<a>")
    assert [sender.deliver() for sender in senders] == [None] * 4
    (plain, html), (markdown, chat) = mail.received, webhook.received
    assert mail.recipients == ["duty@example.org"] * 2
    assert (plain["Subject"], plain["Bcc"], markdown["title"]) == (
        "Fog level 2: 1 box",
        None,
        plain["Subject"],
    )
    assert NAME.replace("\r\n", "  ") in plain.get_body(["plain"]).get_content()
    assert "&lt;b&gt;" in html.get_body(["html"]).get_content()
    assert r"\*a\*" in markdown["message"] and r"\*a\*" in chat["text"]
    assert not [markup for markup in ("@all", "<!channel", "<b>", "](") if markup in chat["text"]]


def test_a_long_list_is_cut_to_what_the_service_takes(road):
    road.store(*(outgoing(road.row(700, f"box-{number:02}")) for number in range(50)))
    letter = compose(road.notices(), {}, str, 300)
    assert len(letter.title + letter.body) <= 300 and letter.body.endswith("(alert 4)\nand 46 more")
