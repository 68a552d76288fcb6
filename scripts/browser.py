"""Drive the explorer in Chromium, for the tests, the benchmark and the manual's picture."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import Browser, Page, sync_playwright

PATIENCE = 180_000  # ms: a wait ends as soon as its condition holds, so this costs nothing
# Without these Chromium tries to reach its maker's hosts.
_QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]
# The model of that name on the page, or null.
_MODEL = """window.model = (name) =>
  (window.Bokeh?.documents ?? []).map((each) => each.get_model_by_name(name)).findLast(Boolean)"""


def chromium_path() -> str | None:
    return os.environ.get("ITUGEO_CHROMIUM") or shutil.which("chromium")


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=_QUIET)
        yield browser
        browser.close()


@contextmanager
def running(*words: object, env: Mapping[str, str] | None = None) -> Iterator[str]:
    """Run a Python module that serves on loopback. Gives the first address that it prints."""
    command = [sys.executable, "-m", *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, env={**os.environ, **(env or {})}, **pipes) as process:
        said = []
        try:
            for line in process.stdout:
                said.append(line)
                if address := re.search(r"http://127\.0\.0\.1:[1-9]\S*", line):
                    yield address[0]
                    return
            raise RuntimeError("".join(said))
        finally:
            process.terminate()
            process.communicate()


@contextmanager
def tab(browser: Browser, address: str, width: int = 1440, height: int = 860) -> Iterator[Page]:
    """A page at that address. It fails on a script's error, or on a request to another host."""
    faults: list[str] = []

    def is_outside(url: str) -> bool:
        return urlsplit(url).hostname not in (None, "127.0.0.1")

    def refuse(route) -> None:
        faults.append(f"asked for {route.request.url}")
        route.abort()

    with browser.new_context(viewport={"width": width, "height": height}) as context:
        context.set_default_timeout(PATIENCE)
        context.add_init_script(_MODEL)
        context.route(is_outside, refuse)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(f"{error.message} {error.stack}"))
        page.goto(address)
        yield page
    if faults:
        raise AssertionError("\n".join(faults))


def wait_for_text(page: Page, name: str, *parts: str) -> None:
    """Until the part of the explorer of that name holds all these pieces of HTML."""
    test = "([name, parts]) => parts.every((part) => model(name)?.text.includes(part))"
    page.wait_for_function(test, arg=[name, parts], polling=50)


def pixel_of(page: Page, lat: float, lon: float) -> tuple[float, float]:
    """Where a place is on the screen, once the map is laid out and in view."""
    page.wait_for_function("model('map') && Bokeh.index.find_one(model('map'))?.is_idle")
    code = """([lat, lon]) => {
      const view = Bokeh.index.find_one(model("map"))
      view.el.scrollIntoView({block: "nearest"})
      const {left, top} = view.canvas_view.el.getBoundingClientRect()
      return [left + view.frame.x_scale.compute(lon), top + view.frame.y_scale.compute(lat)]
    }"""
    x, y = page.evaluate(code, [lat, lon])
    return x, y
