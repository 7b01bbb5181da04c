"""Real servers, Mosquitto, a mail server, HTTP receivers and a browser."""

from datetime import UTC, datetime, timedelta

import pytest

from beamsight.formats.messages.telemetry import Kind, StatusMessage
from beamsight_common.mqtt.link import Link, Session
from beamsight_host.fleet.alerts.listing import Show, list_events
from beamsight_host.fleet.alerts.rules import Rules
from beamsight_host.fleet.alerts.settings import AlertSettings
from beamsight_host.fleet.dashboard.website import Website
from beamsight_host.fleet.people.person import Role
from beamsight_host.fleet.people.roster import add_person
from beamsight_host.fleet.server import running_server
from tests.support.mosquitto import Mosquitto
from tests.support.processes import FleetServe, wait_until
from tests.support.receivers import MailServer, Webhook
from tests.support.telemetry import message, outgoing

pytestmark = pytest.mark.slow

HTML = '<img src=x onerror="document.title=1"><b>bold</b>'
BOXES = [f"box-{number:02}" for number in range(50)]


def measured(unit, sequence, mor_m, ago_s=0, kind=Kind.MEASUREMENT):
    stamp = datetime.now(UTC) - timedelta(seconds=ago_s)
    return outgoing(message(unit, sequence, time=stamp, mor_m=mor_m, mor_worst_m=None, flags=()), kind)


def status(unit, online, **fields):
    return outgoing(StatusMessage(unit=unit, online=online, **fields), Kind.STATUS)


@pytest.fixture
def broker(tool, tmp_path, stack):
    return stack.enter_context(Mosquitto(tool, tmp_path / "broker", ["all"], speaks_for_all="all"))


@pytest.fixture
def publish(broker, stack):
    link = Link(broker.settings("all"), "all", Session("all"))
    link.start()
    stack.callback(link.stop)
    assert link.wait_for_first_attempt(90)
    return lambda *messages: link.deliver(messages) or pytest.fail("the broker didn't take them")


def test_each_receiver_hears_once_whatever_the_others_do(
    database, database_url, broker, publish, webhook, stack, tmp_path
):
    mail, hanging, failing = (stack.enter_context(each()) for each in (MailServer, Webhook, Webhook))
    hanging.answering.clear()
    failing.status = 500
    (rules := tmp_path / "rules.toml").write_text(
        f'[secrets]\nword = "hunter2"\n[receivers]\nsigns = "json://u:${{word}}@{failing.address}/${{word}}"\n'
    )
    notify = [word for each in (hanging, webhook, mail) for word in ("--notify", each.url)]
    servers = [
        stack.enter_context(FleetServe(database_url, log, *broker.options(), *notify, "--rules", rules))
        for log in [tmp_path / "one.log", tmp_path / "two.log"][: 1 if database.path else 2]
    ]
    for server in servers:
        server.announced("Notices")

    publish(
        *(measured("late", n, 90, 7200 - 60 * n, Kind.BACKLOG) for n in range(1, 9)), status("late", True)
    )
    publish(status("a", True, name="Überlingen"), measured("a", 1, 140))
    wait_until(lambda: webhook.received and mail.received and hanging.attempts and failing.attempts)
    assert hanging.received == []
    hanging.answering.set()
    wait_until(lambda: [each["late"] for each in list_events(database, Show.ENDED)["events"]] == [True])

    publish(
        *(each for unit in BOXES for each in (status(unit, True, averaging_s=2), measured(unit, 1, 9000)))
    )
    wait_until(lambda: database_has(database, 52))
    publish(*(status(unit, False) for unit in BOXES))
    expected = ["Fog level 3: Überlingen", "Offline: 50 boxes"]
    wait_until(lambda: len(webhook.received) > 1 and len(mail.received) > 1 and len(hanging.received) > 1)

    assert [server.stop() for server in servers] == [0] * len(servers)
    failing.status = 200
    servers[0].start()
    wait_until(lambda: failing.received, explain=servers[0].output)
    wait_until(lambda: not any(each["waiting"] for each in list_events(database)["receivers"]))
    assert failing.titles() == ["; ".join(expected)]
    assert webhook.titles() == hanging.titles() == [each["Subject"] for each in mail.received] == expected
    logs = "".join(server.output() for server in servers)
    assert "A notice to signs failed: it answered with HTTP status 500" in logs
    assert "hunter2" not in logs and "Traceback" not in logs


def database_has(database, boxes):
    with database.reading() as connection:
        return connection.exec_driver_sql("SELECT count(sequence) FROM units").scalar() == boxes


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_an_operator_acknowledges_in_the_browser_and_a_viewer_cannot(
    browser, database, database_url, broker, publish, stack, hashes
):
    def texts(selector):
        script = "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        return browser.execute_script(f"{script}.map(e => e.textContent)", selector)

    def shows(selector, expected):
        wait_until(lambda: texts(selector) == expected, explain=lambda: texts(selector))

    def sign_in(name):
        browser.delete_all_cookies()
        browser.get("about:blank")
        browser.get(f"{server.url}#page=alerts")
        fields = wait_until(lambda: browser.find_elements("css selector", "form input[type=password]"))
        browser.find_element("css selector", "form input").send_keys(name)
        fields[0].send_keys("a long password\n")
        shows("#alerts .what .pill", ["Fog level 2"])

    add_person(database, "duty", Role.OPERATOR, "a long password")
    add_person(database, "guest", Role.VIEWER, "a long password")
    alerts = AlertSettings(Rules(alarms={"hold_off_s": 0}))
    server = stack.enter_context(
        running_server(database_url, Website(port=0), broker.settings(), alerts=alerts)
    )
    stack.callback(browser.get, "about:blank")
    publish(status("a", True, name=HTML), measured("a", 1, 300))

    sign_in("guest")
    assert (texts("#alerts .where a"), texts("#alerts .who"), texts("#alerts button")) == (
        [HTML],
        ["not yet"],
        [],
    )
    assert "Nobody is sent these alerts" in texts("#alerts .delivery")[0]
    sign_in("duty")
    shows("#pages .badge", ["1"])
    browser.find_element("css selector", "#alerts .who button").click()
    shows("#pages .badge", [])
    assert [each["acknowledged_by"] for each in list_events(database)["events"]] == ["duty"]
    publish(measured("a", 2, 9000))
    shows("#alerts h2", ["Open 0", "Ended 1"])
    assert texts("#alerts .detail") == ["At its worst: MOR 300 m"] and texts("#alerts .who")[0].startswith(
        "duty"
    )
    publish(measured("b", 1, 900))
    shows("#alerts h2", ["Open 1", "Ended 1"])
    browser.get(f"{server.url}#page=alerts&box=b")
    shows("#alerts h2", ["Open 1", "Ended 0"])
