from dataclasses import replace

import pytest

from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

SCREENS = {"phone": (360, 740), "desktop": (1280, 800)}


def open_page(browser, url, screen="phone"):
    width, height = SCREENS[screen]
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": screen == "phone"}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get("about:blank")
    browser.get_log("browser")
    browser.get(url)


def text(browser, name):
    return browser.execute_script("return document.getElementById(arguments[0])?.innerText ?? ''", name)


def wait_for(browser, name, words):
    wait_until(lambda: words in text(browser, name), explain=lambda: text(browser, name))


def place(browser, name):
    return browser.find_element("id", name).rect


@pytest.mark.parametrize("screen", SCREENS)
def test_everything_is_shown_and_fits(browser, serve, screen):
    box = serve({"unit.name": "<img src=x>" + "Northmast" * 8})
    open_page(browser, box.page.url, screen)
    wait_for(browser, "link", "live")
    width, height = SCREENS[screen]

    assert text(browser, "advice").strip() == "The beam is well placed."
    assert text(browser, "mor") == f"MOR {box.current.measurement.mor_m:,.0f} m"
    assert float(text(browser, "offset").split()[0]) == pytest.approx(3.4, abs=0.2)
    assert all(text(browser, name)[0].isdigit() for name in ("focus", "width", "peak"))
    assert "dirty window" in text(browser, "warnings")
    assert text(browser, "unit").startswith("<img src=x>") and "<i>on</i>" in text(browser, "readings")
    wait_until(lambda: browser.execute_script("return document.getElementById('beam').naturalWidth") == 128)
    for line in ("#outline .centre", "#signal polyline", "#extinction polyline"):
        assert browser.execute_script("return document.querySelector(arguments[0]).points.length", line) > 20

    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    assert place(browser, "focus")["y"] + place(browser, "focus")["height"] < height
    assert place(browser, "zoom")["height"] >= 48
    assert (place(browser, "measurement")["x"] > width / 2) == (screen == "desktop")
    assert browser.get_log("browser") == []


def test_the_chart_marks_a_front_and_names_the_droplets(browser, serve):
    box = serve()
    fog = box.current.measurement.replace(
        fog_front_m=640.7, droplet_radius_um=6.5, liquid_water_g_per_m3=0.12
    )
    box.current = replace(box.current, measurement=fog)
    open_page(browser, box.page.url)
    wait_for(browser, "values", "0.120 g/m³")
    chart = browser.execute_script("return document.getElementById('extinction').textContent")
    assert "fog front 640 m" in chart and "droplet radius 6.5 µm" in chart


def test_it_follows_the_beam_and_never_shows_old_values_as_live(browser, serve):
    box = serve()
    open_page(browser, box.page.url)
    wait_for(browser, "link", "live")
    browser.find_element("id", "zoom").click()
    wait_until(
        lambda: 0 < browser.execute_script("return document.getElementById('beam').naturalWidth") < 128
    )
    box.see(sideways_shift_px=-48)
    wait_for(browser, "advice", "left edge")
    box.see(power=4)
    wait_for(browser, "peak-note", "rows clipped")
    box.see(power=0)
    wait_for(browser, "advice", "No beam")
    assert text(browser, "focus") == "–"
    box.page.stop()
    wait_for(browser, "link", "no answer")
    assert text(browser, "status") == "out of date"


def test_a_stalled_box_is_shown_as_stalled(browser, serve):
    box = serve()
    box.clock.sleep(600)
    open_page(browser, box.page.url)
    wait_for(browser, "advice", "No new frame for 601 s")
    assert text(browser, "status") == "out of date"


def test_the_token_is_typed_once(browser, serve, tmp_path):
    (tmp_path / "token").write_text("north mast 47")
    open_page(browser, serve({"page.token_file": tmp_path / "token"}).page.url)
    browser.find_element("id", "token").send_keys("north mast 74\n")
    wait_until(lambda: browser.find_elements("css selector", "#wrong:not([hidden])"))
    browser.find_element("id", "token").send_keys("north mast 47\n")
    wait_until(lambda: browser.find_elements("css selector", "#link.ok"))
    browser.refresh()
    wait_for(browser, "link", "live")
    assert "north" not in browser.current_url
