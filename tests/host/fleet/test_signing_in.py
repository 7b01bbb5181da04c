"""Signing in and out, in a browser."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from beamsight.unit.site import SiteSection
from beamsight_host.fleet.database.overview import unit_detail
from beamsight_host.fleet.database.sites import place_unit
from beamsight_host.fleet.people.person import Role
from beamsight_host.fleet.people.roster import add_person, remove_person

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("hashes")]


def sign_in(page, name, password):
    page.shows("h1", ["Sign in"])
    for field, text in (("#user", name), ("#password", f"{password}\n")):
        page.find(field).clear()
        page.find(field).send_keys(text)


def test_a_link_leads_through_the_sign_in_page_and_a_session_can_end(either_page, report):
    page = either_page
    report(page.database, "a")
    add_person(page.database, "ana", Role.OPERATOR, "grüner Nebel")
    add_person(page.database, "ben", Role.VIEWER, "long enough")
    page.open(unit="a")
    sign_in(page, "ana", "a wrong one")
    page.shows("#refusal", ["Wrong name or password."])
    sign_in(page, "ana", "grüner Nebel")
    page.shows("#name, #place", ["a", "Place this box"])
    assert page.fits() and page.run("return document.cookie") == ""
    page.click("#sign-out")
    sign_in(page, "ben", "long enough")
    page.shows("#name, #place", ["a"])
    remove_person(page.database, "ben")
    page.shows("h1", ["Sign in"])


def test_a_screen_with_its_login_in_the_address_still_opens(page, report):
    report(page.database, "a")
    add_person(page.database, "wall", Role.VIEWER, "long-enough")
    page.browser.get(page.server.url.replace("//", "//wall:long-enough@") + "#unit=a")
    page.shows("#who, #sign-out, #name", ["wall · viewer", "a"])


def test_another_sites_page_changes_nothing(page, report, stack):
    report(page.database, "a")
    with page.database.writing() as connection:
        place_unit(connection, "a", SiteSection(latitude_deg=1, longitude_deg=2, bearing_deg=3))

    class OtherSite(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

        def log_message(self, *_):
            pass

    other = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), OtherSite))
    threading.Thread(target=other.serve_forever, daemon=True).start()
    stack.callback(other.shutdown)
    script = """const [url, done] = arguments, headers = {"Content-Type": "application/json"};
    const send = (mode) => fetch(url, {method: "POST", mode, headers, body: '{"unit": "a", "site": {}}'});
    Promise.allSettled([send("cors"), send("no-cors")]).then(() => done())"""
    for address, unchanged in ((f"http://127.0.0.1:{other.server_port}/", True), (page.server.url, False)):
        page.browser.get(address)
        page.browser.execute_async_script(script, f"{page.server.url}api/v1/place")
        assert unit_detail(page.database, "a")["placed"] is unchanged
