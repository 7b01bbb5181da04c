"""A box's history in a browser: its period, zoom, download, size and colours."""

import csv
import io
import threading
from datetime import UTC, datetime, timedelta
from itertools import product

import httpx
import pytest

from beamsight.formats.messages.telemetry import Kind, StatusMessage
from beamsight_host.fleet.dashboard import api
from tests.support.pages import DESKTOP, PHONE
from tests.support.processes import wait_until
from tests.support.telemetry import message, outgoing

pytestmark = pytest.mark.slow

DAY = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=3)


def minute(number, **changes):
    return outgoing(message("a", number, profile=None, time=DAY + timedelta(minutes=number), **changes))


def download(page):
    response = httpx.get(page.find("#download").get_attribute("href"), timeout=60, trust_env=False)
    rows = list(csv.DictReader(io.StringIO(response.text)))
    return response.headers["content-disposition"].partition("''")[2], rows


def fog(page):
    script = "const ok = plots.data?.find(t => t.name == 'ok'); return ok?.x.filter((x, i) => ok.y[i] < 1000)"
    times = page.run(script) or [""]
    return times[0][11:16], times[-1][11:16]


def test_a_zoom_fetches_detail_outlasts_new_data_and_is_what_is_downloaded(either_page, store, report):
    page = either_page
    store(
        page.database,
        *(minute(n, mor_m=200 + abs(n - 390) if 313 <= n <= 467 else 5000) for n in range(200, 600)),
    )
    page.open(unit="a", period="30 days")
    wait_until(lambda: fog(page)[0] > "05:13" and page.texts("#thinned") != [""])
    page.run("plots.scrollIntoView()")
    area = page.rectangle("#plots .nsewdrag")
    middle = 1 - (datetime.now(UTC) - DAY - timedelta(hours=6.5)) / timedelta(days=30)
    page.drag([(area["x"] + area["width"] * (middle + off), area["y"] + 60) for off in (-0.07, 0, 0.07)])
    wait_until(lambda: "start" in page.view() and fog(page)[0] < "05:23", explain=page.view)
    page.run("Plotly.relayout(plots, {'xaxis.range': arguments[0]})", [f"{DAY:%F} 05:00", f"{DAY:%F} 08:00"])
    wait_until(lambda: fog(page) == ("05:13", "07:47"))
    name, rows = download(page)
    assert (name, len(rows)) == (f"a_{DAY:%Y%m%d}T050000Z_{DAY:%Y%m%d}T080000Z.csv", 180)
    assert page.find("#start-time").get_attribute("value") == "05:00:00"

    zoomed = page.run("return plots.layout.xaxis.range")
    store(
        page.database,
        outgoing(message("a", 600, time=DAY + timedelta(hours=7, minutes=55, seconds=30), mor_m=50)),
    )
    wait_until(lambda: fog(page) == ("05:13", "07:55"))
    assert page.run("return plots.layout.xaxis.range") == zoomed
    if page.phone:
        page.click("#now")
    else:
        for clicks, kind in product((1, 2), ("mousePressed", "mouseReleased")):
            page.mouse(kind, area["x"] + 50, area["y"] + 20, clickCount=clicks)
    wait_until(lambda: page.view() == {"unit": "a", "period": "30 days"} and fog(page)[0] > "05:13")
    assert page.browser.get_log("browser") == []


def test_the_download_follows_the_view_while_the_chart_loads(either_page, store, report, monkeypatch, stack):
    page, slow = either_page, threading.Event()
    store(page.database, *map(minute, (1439, 1440, 1441, 2880, 2881)))
    report(page.database, "b")
    page.open(unit="a", period="7 days")
    page.traces()
    assert len(download(page)[1]) == 5
    real = api.plot_series
    monkeypatch.setattr(api, "plot_series", lambda *given: slow.wait(60) and real(*given))
    stack.callback(slow.set)
    # Dates with no time, typed: from that day's start until its end.
    for edge in ("start", "end"):
        page.find(f"#{edge}-date").send_keys(f"{DAY + timedelta(days=1):%m%d%Y}")
    assert [row["sequence"] for row in download(page)[1]] == ["1441", "2880"]
    page.open(unit="b")
    page.shows("#name, #no-points", ["b", "Loading…"])
    name, rows = download(page)
    assert name.startswith("b_") and [row["unit"] for row in rows] == ["b"]


def test_history_from_a_longer_averaging_has_no_gaps_but_its_own(either_page, store):
    page, minutes = either_page, [10, 20, 30, 40, 160, 170, 180, 181, 182, 183, 193, 194, 195]
    rows = [message("a", n, time=DAY + timedelta(minutes=at), mor_m=at) for n, at in enumerate(minutes, 1)]
    store(
        page.database,
        *map(outgoing, rows),
        outgoing(StatusMessage(unit="a", online=True, averaging_s=60), Kind.STATUS),
    )
    page.open(unit="a", start=f"{DAY:%F}", end=f"{DAY:%F}T04:00")
    traces = page.traces()
    assert traces["MOR"]["y"] == [*minutes[:4], None, *minutes[4:10], None, *minutes[10:], None]
    assert [edge[11:16] for edge in traces["heatmap"]["x"][:2]] == ["00:00", "00:10"]


def test_the_chart_fills_its_card_and_follows_the_colour_scheme(either_page, report):
    page = either_page
    report(page.database, "a")

    def fills():
        card, drawn = page.rectangle("#plots"), page.rectangle("#plots .main-svg")
        return abs(card["width"] - drawn["width"]) < 2 and page.rectangle("#plots .nsewdrag")["width"] > 280

    def background():
        return page.run("return getComputedStyle(document.querySelector('#plots .main-svg')).backgroundColor")

    page.open(unit="a")
    page.traces()
    wait_until(fills, explain=lambda: page.rectangle("#plots .nsewdrag"))
    for scheme, card in (("dark", "rgb(23, 34, 47)"), ("light", "rgb(255, 255, 255)")):
        page.set_scheme(scheme)
        wait_until(lambda card=card: background() == card)
    page.click("#back")
    page.shows("td.name", ["a"])
    page.emulate(DESKTOP if page.phone else PHONE, "dark")
    page.click("td.name a")
    wait_until(lambda: page.texts("#name") and fills() and background() == "rgb(23, 34, 47)")
    assert page.fits()


def test_an_unknown_box_does_not_leave_the_last_one_on_screen(either_page, report):
    page = either_page
    report(page.database, "a", alarm_level=2)
    page.open(unit="a")
    page.shows("#name, #warnings .chip", ["a", "alarm level 2"])
    page.open(unit="nobody")
    page.shows("#name, #headline, #plots, #download, #no-box", ["No box with the id “nobody” has reported."])
    assert page.browser.title == "Beamsight"


def test_a_box_leads_to_its_own_alerts_and_report(page, report):
    for unit in ("a", "b"):
        report(page.database, unit, age_s=60)
    page.open(unit="a")
    page.click("#its-alerts")
    page.shows("#alerts a[href^='#unit']", ["a"])
    page.browser.back()
    page.click("#its-report")
    wait_until(lambda: set(page.texts("#reports tbody a")) == {"a"})
