"""The dashboard in a browser."""

from urllib.parse import parse_qsl, urlencode, urlsplit

from tests.support.processes import wait_until

DESKTOP, PHONE = (1280, 900), (375, 740)


class Page:
    def __init__(self, browser, server):
        self.browser, self.server, self.database = browser, server, server.database
        self.run, self.command = browser.execute_script, browser.execute_cdp_cmd
        self.phone = False

    def emulate(self, size, scheme):
        self.phone = size == PHONE
        metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": self.phone}
        self.command("Emulation.setDeviceMetricsOverride", metrics)
        self.command("Emulation.setTouchEmulationEnabled", {"enabled": self.phone, "maxTouchPoints": 2})
        self.set_scheme(scheme)

    def set_scheme(self, scheme):
        self.command(
            "Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
        )

    def close(self):
        self.browser.get("about:blank")
        self.set_scheme("")
        self.command("Emulation.setTouchEmulationEnabled", {"enabled": False})
        self.command("Emulation.clearDeviceMetricsOverride", {})
        self.command("Network.clearBrowserCookies", {})

    def open(self, **view):
        self.browser.get(f"{self.server.url}#{urlencode(view)}")

    def view(self):
        return dict(parse_qsl(urlsplit(self.browser.current_url).fragment))

    def refresh_now(self):
        """Spares the wait for the page's own refresh."""
        self.run("dispatchEvent(new Event('changed'))")

    def texts(self, selector):
        script = """return [...document.querySelectorAll(arguments[0])]
        .filter(e => e.checkVisibility({opacityProperty: true})).map(e => e.textContent)"""
        return self.run(script, selector)

    def shows(self, selector, expected):
        wait_until(lambda: self.texts(selector) == expected, explain=lambda: self.texts(selector))

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def click(self, selector):
        wait_until(lambda: self.texts(selector))
        self.find(selector).click()

    def traces(self):
        data = wait_until(lambda: self.run("return document.getElementById('plots').data"))
        return {trace.get("name", "heatmap"): trace for trace in data}

    def rectangle(self, selector):
        return self.run(
            "return document.querySelector(arguments[0]).getBoundingClientRect().toJSON()", selector
        )

    def drag(self, *paths):
        """Each path is a finger's `(x, y)` points; on a desktop, the one is the mouse's."""
        moments = list(zip(*paths, strict=True))
        for index, points in enumerate(moments):
            if self.phone:
                fingers = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(points)]
                self.command(
                    "Input.dispatchTouchEvent",
                    {"type": "touchMove" if index else "touchStart", "touchPoints": fingers},
                )
            else:
                self.mouse("mouseMoved" if index else "mousePressed", *points[0])
        if self.phone:
            self.command("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        else:
            self.mouse("mouseReleased", *moments[-1][0])

    def mouse(self, kind, x, y, **more):
        event = {"type": kind, "x": x, "y": y, "button": "left", "buttons": 1, "clickCount": 1}
        self.command("Input.dispatchMouseEvent", event | more)

    def fits(self):
        """Nothing sticks out sideways."""
        return (
            self.run("return document.documentElement.scrollWidth") <= (PHONE if self.phone else DESKTOP)[0]
        )
