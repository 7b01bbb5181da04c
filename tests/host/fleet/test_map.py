import math
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cv2
import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.formats.compact_profile import CompactProfile
from beamsight.formats.messages.telemetry import Kind, StatusMessage
from beamsight.visibility.models import MOR_PER_VISIBILITY, extinction_per_km
from beamsight_host.fleet.dashboard.tiles import Tiles
from beamsight_host.fleet.dashboard.website import Website
from beamsight_host.fleet.database import mapping
from beamsight_host.fleet.database.mapping import Area, fleet_map
from beamsight_host.fleet.server import running_server
from tests.support.pages import Page
from tests.support.processes import wait_until
from tests.support.telemetry import message, outgoing

RED, BLUE = [215, 25, 28], [44, 123, 182]


def bank(wavelength_nm=532, model="kim"):
    """8 km of visibility, and 140 m from 400 m on."""
    clear, dense, mean = (
        extinction_per_km(m / MOR_PER_VISIBILITY, wavelength_nm, model) for m in (8000, 140, 400)
    )
    ranges_m = range(25, 700, 50)
    profile = CompactProfile(
        range_m=ranges_m, extinction_per_km=[clear if at < 400 else dense for at in ranges_m]
    )
    return {
        "profile": profile,
        "fog_front_m": 400,
        "mor_m": 400,
        "extinction_per_km": mean,
        "wavelength_nm": wavelength_nm,
    }


@pytest.fixture
def stand(report, store):
    def send(database, unit, latitude_deg=60, longitude_deg=10, bearing_deg=90, **changes):
        site = {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg, "bearing_deg": bearing_deg}
        store(database, outgoing(StatusMessage(unit=unit, online=True, **site), Kind.STATUS))
        report(database, unit, **changes)

    return send


def by_id(database, area=None):
    return {box["unit"]: box for box in fleet_map(database, area or Area(), beams=True)["units"]}


def test_a_beam_gives_visibility_at_any_wavelength(database, stand):
    stand(database, "green", **bank())
    stand(database, "infrared", **bank(1550))
    stand(
        database,
        "kruse",
        **bank(1550, "kruse")
        | {
            "profile": CompactProfile(
                range_m=(20, 40), extinction_per_km=(-1, bank(1550, "kruse")["extinction_per_km"])
            )
        },
    )
    stand(database, "bare", profile=None, mor_m=700, range_min_m=20, range_max_m=700)
    stand(database, "odd", **bank() | {"wavelength_nm": 1e300, "extinction_per_km": -1})
    beams = {unit: box["beam"] for unit, box in by_id(database).items()}
    for unit in ("green", "infrared"):
        assert beams[unit]["mor_m"] == pytest.approx([8000] * 8 + [140] * 6, rel=0.01)
        assert beams[unit]["edges_m"] == [25, *range(50, 700, 50), 675]
    assert beams["kruse"]["mor_m"] == [None, 400]
    assert beams["bare"] == {"edges_m": [20, 700], "mor_m": [700]}


def test_only_a_current_and_trusted_value_reaches_the_map(database, stand):
    stand(database, "good", warnings=["disk_low"], alarm_level=1, **bank())
    stand(database, "dense", status="invalid", mor_m=None, mor_upper_bound_m=30)
    for unit, changes in {
        "stale": {"age_s": 9000},
        "offline": {"online": False},
        "suspect": {"status": "suspect"},
    }.items():
        stand(database, unit, alarm_level=1, **bank(), **changes)
    always = {"unit", "name", "state", "latitude_deg", "longitude_deg", "bearing_deg"}
    assert {unit: box.keys() - always for unit, box in by_id(database).items()} == {
        "good": {"mor_m", "fog_front_m", "alarm_level", "beam"},
        "dense": {"mor_upper_bound_m"},
        **{unit: set() for unit in ("stale", "offline", "suspect")},
    }


def test_an_area_may_cross_the_180th_meridian_and_has_beams_for_its_middle(
    database, stand, report, monkeypatch
):
    monkeypatch.setattr(mapping, "MAX_BEAMS", 2)
    for longitude_deg in (0, 171, 179, -178):
        stand(database, str(longitude_deg), 0, longitude_deg)
    report(database, "nowhere")
    boxes = by_id(database, area := Area(-1, 170, 1, -170))
    assert {unit: "beam" in box for unit, box in boxes.items()} == {"171": False, "179": True, "-178": True}
    whole = fleet_map(database, area, beams=True)
    assert (whole["beams_left_out"], whole["unplaced"], whole["first_unplaced"][0]["unit"]) == (
        True,
        1,
        "nowhere",
    )


@pytest.mark.parametrize(
    ("url", "credit"),
    [
        ("https://{s}.tiles.example/{z}/{x}/{y}.png", "Us"),
        ("https://tiles.example/{z}/{x}.png", "Us"),
        ("https://tiles.example;script-src/{z}/{x}/{y}", "Us"),
        ("tiles.example/{z}/{x}/{y}", "Us"),
        ("https://tiles.example/{z}/{x}/{y}", " "),
    ],
)
def test_a_tile_server_is_checked(url, credit):
    with pytest.raises(InputError, match="--tiles"):
        Tiles(url, credit)


def metres_per_pixel(page):
    """As the scale bar says."""
    number, unit = page.texts("#scale")[0].split()
    return float(number.replace(",", "")) * {"m": 1, "km": 1000}[unit] / page.rectangle("#scale")["width"]


def colour_at(page, east_px, south_px, canvas="beams"):
    """From the map's centre."""
    script = """const [c, x, y] = [document.getElementById(arguments[0]), arguments[1], arguments[2]];
    const copy = new OffscreenCanvas(c.width, c.height).getContext('2d'); copy.drawImage(c, 0, 0);
    return [...copy.getImageData(c.width / 2 + x, c.height / 2 + y, 1, 1).data].slice(0, 3)"""
    return page.run(script, canvas, east_px, south_px)


def where(page):
    return [float(number) for number in page.view()["at"].split(",")]


@pytest.mark.slow
def test_a_beam_is_drawn_to_scale_on_its_bearing_and_loses_its_colour_with_its_box(either_page, stand):
    page = either_page
    stand(page.database, "a", bearing_deg=120, name="<b>A7</b>", **bank())
    page.open(page="map", at="60,10,13.5")
    page.shows("#in-view li", ["<b>A7</b>400 mfront at 400 m"])
    assert metres_per_pixel(page) == pytest.approx(
        40_075_017 * math.cos(math.radians(60)) / 256 / 2**13.5, rel=0.01
    )

    def along(range_m, aside_px=0):
        ahead_px, (east, south) = range_m / metres_per_pixel(page), (math.sin(math.radians(120)), 0.5)
        return colour_at(page, ahead_px * east - aside_px * south, ahead_px * south + aside_px * east)

    assert [along(range_m) for range_m in (200, 350, 450, 650)] == [BLUE, BLUE, RED, RED]
    assert along(400, 10) == ([230, 237, 243] if page.phone else [20, 33, 46]) and along(300, 10) == [0, 0, 0]
    for number, (state, changes) in enumerate(
        {"Suspect": {"status": "suspect"}, "Offline": {"online": False}}.items(), 2
    ):
        stand(page.database, "a", bearing_deg=120, sequence=number, **bank(), **changes)
        page.refresh_now()
        page.shows("#in-view .pill", [state])
        assert along(350) == along(650) == along(400, 10) == [0, 0, 0]
    assert page.fits() and page.browser.get_log("browser") == []


LABEL_CORNERS = """
const [boxes, done] = arguments;
import("./static/map_drawing.js").then(({ drawBoxes }) => {
  const [context, corners] = [document.createElement("canvas").getContext("2d"), {}];
  context.fillText = (text, x, y) => (corners[text] = [x, y]);
  drawBoxes(context, { width: 900, pixelsPerMetre: () => 1 }, boxes, null, true);
  done(corners);
});
"""


@pytest.mark.slow
def test_a_clear_boxs_label_keeps_away_from_a_foggy_box(either_page):
    either_page.open(page="map")
    clear = {"unit": "clear", "state": "ok", "mor_m": 9000, "bearing_deg": 90, "pixel": [400, 100]}
    x, y = either_page.browser.execute_async_script(LABEL_CORNERS, [clear])["clear"]
    foggy = clear | {"unit": "fog", "mor_m": 90, "bearing_deg": 180, "pixel": [x - 12, y]}
    corners = either_page.browser.execute_async_script(LABEL_CORNERS, [foggy, clear])
    assert "fog" in corners and math.dist(corners["clear"], foggy["pixel"]) > 30


@pytest.mark.slow
def test_the_map_is_panned_zoomed_and_tapped(either_page, stand):
    page = either_page
    stand(page.database, "a", mor_m=5555)
    page.open(page="map")
    page.shows("#in-view a", ["a"])
    sheet, scale = page.rectangle("#beams"), metres_per_pixel(page)
    x, y = sheet["x"] + sheet["width"] / 2, sheet["y"] + sheet["height"] / 2
    page.drag([(x, y), (x + 30, y), (x + 60, y)])
    wait_until(
        lambda: (
            "at" in page.view() and (10 - where(page)[1]) * 111_320 / 2 == pytest.approx(60 * scale, rel=0.02)
        )
    )
    x, zoom = x + 60, where(page)[2]
    if page.phone:
        page.drag([(x, y - 30), (x, y - 45), (x, y - 60)], [(x, y + 30), (x, y + 45), (x, y + 60)])
    else:
        page.mouse("mouseWheel", x, y, deltaX=0, deltaY=-240, button="none", buttons=0)
    wait_until(lambda: where(page)[2] == pytest.approx(zoom + 1, abs=0.02))
    page.drag([(x, y)])
    page.shows("#chosen .value", ["5.55 km"])
    page.click("#chosen a")
    page.shows("#name, #back", ["← Map", "a"])


@pytest.mark.slow
def test_an_operator_places_a_box_that_has_no_position(either_page, report):
    page = either_page
    report(page.database, "old")
    page.open(page="map")
    page.shows("#hint, #unplaced a", ["No box has a position yet.", "old"])
    page.click("#unplaced a")
    page.click("#place")
    for name, value in (("latitude", "-33.5"), ("longitude", "0"), ("bearing", "0\n")):
        page.find(f"#{name}_deg").send_keys(value)
    page.shows("#site dd", ["-33.50000, 0.00000", "0°", "an operator"])
    page.click("#site a")
    page.shows("#chosen a, #in-view a, #unplaced a", ["old", "old"])


@pytest.mark.slow
def test_tiles_come_from_the_named_server_with_its_credit(browser, sqlite_url, stack, stand):
    asked, tile = set(), cv2.imencode(".png", np.full((256, 256, 3), (0, 200, 0), np.uint8))[1].tobytes()

    class TileServer(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.add(self.path)
            self.send_response(200 if self.path.startswith("/10/") else 404)
            self.end_headers()
            self.wfile.write(tile if self.path.startswith("/10/") else b"")

        def log_message(self, *_):
            pass

    def green():
        shot = cv2.imdecode(np.frombuffer(page.find("#sheet").screenshot_as_png, np.uint8), cv2.IMREAD_COLOR)
        return np.mean(shot[..., 1] > shot[..., 2].astype(int) + 30) > 0.9

    server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), TileServer))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    stack.callback(server.shutdown)
    tiles = Tiles(f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png", "© <i>Us</i>")
    page = Page(browser, stack.enter_context(running_server(sqlite_url, Website(port=0, tiles=tiles))))
    stack.callback(page.close)
    page.open(page="map", at="52.5162,13.3777,10")
    page.shows("#attribution", ["© <i>Us</i>"])
    wait_until(green)
    # The Brandenburg Gate's tile, and as many to its east as to its west, give or take one.
    columns = sorted({int(path.split("/")[2]) for path in asked})
    assert "/10/550/335.png" in asked and columns[0] + columns[-1] in (1099, 1100)
    page.click("#zoom-in")
    page.shows("#attribution", ["Some tiles did not load · © <i>Us</i>"])
    assert green()


@pytest.mark.slow
def test_fog_shows_through_a_crowd_of_boxes(page, store):
    now, messages = datetime.now(UTC), []
    for number in range(2025):
        row, column = divmod(number, 45)
        site = {"latitude_deg": (row - 22) / 50, "longitude_deg": (column - 22) / 50, "bearing_deg": 0}
        messages.append(outgoing(StatusMessage(unit=str(number), online=True, **site), Kind.STATUS))
        mor_m = 140 if row == column == 22 else 8000
        messages.append(outgoing(message(str(number), 1, profile=None, time=now, mor_m=mor_m)))
    store(page.database, *messages)
    page.open(page="map", at="0,0,6")
    page.shows(
        "#in-view-count, #in-view li:first-child a, #hint",
        ["Zoom in to see the beams.", "In view: 2,025", "1012"],
    )
    assert colour_at(page, 0, 0) == RED
