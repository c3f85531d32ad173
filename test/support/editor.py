"""`agcs edit` as a process, and its page in a real browser."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

PATIENCE = 120  # seconds; it only ends a test that would hang
_QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"]


@contextmanager
def editor(*arguments):
    """Yields its address."""
    script = "import sys; from agcs_planner.cli import main; sys.exit(main())"
    words = [sys.executable, "-c", script, "edit", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, cwd="/") as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
            process.wait(PATIENCE)


@contextmanager
def browser(width=1366, height=768):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in [
        "--headless",
        "--no-first-run",
        *(f"--disable-{part}" for part in _QUIET),
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        session.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        yield session


class Page:
    """Points are in metres on the map. Nothing here waits for a time."""

    def __init__(self, session, address):
        self.session = session
        session.get(address)
        self.settled()

    def find(self, selector):
        return self.session.find_element("css selector", selector)

    def text(self, selector):
        return self.session.execute_script("return document.querySelector(arguments[0])?.textContent ?? ''", selector)

    def wait(self, condition):
        from selenium.webdriver.support.wait import WebDriverWait

        return WebDriverWait(self.session, PATIENCE, 0.02).until(lambda _: condition(), self.text("#result"))

    def settled(self):
        """The status, once the latest change is planned."""
        self.wait(lambda: self.text("#status") and not self.text("#activity"))
        return self.text("#status")

    def fields(self):
        return self.session.execute_script("return import('./store.js').then(({state}) => state.fields)")

    def on_screen(self, point):
        canvas = self.find("#map")
        view, corner = json.loads(canvas.get_attribute("data-view")), canvas.rect
        x, y = view["x"] + point[0] * view["scale"], view["y"] - point[1] * view["scale"]
        return round(corner["x"] + x), round(corner["y"] + y)

    def drag(self, *points):
        """Press at the first, and release at the last."""
        actions, (first, *others) = self._actions(), map(self.on_screen, points)
        mouse = actions.w3c_actions.pointer_action
        mouse.move_to_location(*first).pointer_down()
        for point in others:
            mouse.move_to_location(*point)
        mouse.pointer_up()
        actions.perform()

    click = drag

    def draw(self, tool, *points):
        self.find(f"#tool-{tool}").click()
        self.drag(*points)

    def press(self, keys, control=False):
        from selenium.webdriver import Keys

        actions = self._actions()
        (
            actions.key_down(Keys.CONTROL).send_keys(keys).key_up(Keys.CONTROL) if control else actions.send_keys(keys)
        ).perform()

    def type(self, field, text):
        from selenium.webdriver import Keys

        box = self.find(f"[data-field='{field}']")
        box.send_keys(Keys.CONTROL, "a")
        box.send_keys(text, Keys.TAB)

    def choose(self, selector, text):
        from selenium.webdriver.support.select import Select

        self.wait(self.find(selector).is_enabled)
        Select(self.find(selector)).select_by_visible_text(text)

    def save(self):
        self.find("#save").click()
        self.wait(lambda: "•" not in self.text("#file") or self.find("#notice").is_displayed())

    def errors(self):
        """Those of the page's scripts."""
        return [entry["message"] for entry in self.session.get_log("browser") if entry["source"] != "network"]

    def _actions(self):
        from selenium.webdriver import ActionChains

        return ActionChains(self.session, duration=0)
