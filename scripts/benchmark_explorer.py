"""The part of `benchmark.py` for the explorer, which the browser itself times."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

import browser
import numpy as np
from playwright.sync_api import Page
from timing import Rows, seconds

# Notes the time from the user's next move until the frame after each change of these models.
_WATCH = """([move, names]) => {
  const times = window.times = Object.fromEntries(names.map((name) => [name, []]))
  addEventListener(move, (event) => { window.start = event.timeStamp }, {once: true, capture: true})
  window.watched ??= new Set()
  for (const name of names.filter((name) => !watched.has(name))) {
    watched.add(name)
    const note = () => window.times[name]?.push(performance.now() - start)
    const {data, text} = model(name).properties
    const painted = () => requestAnimationFrame(() => requestAnimationFrame(note))
    ;(data ?? text).change.connect(painted)
  }
}"""


def _times(page: Page, event: str, move: Callable[[], None], **changes: int) -> list[float]:
    """The seconds from a move to so many changes of each model."""
    names = [name.replace("_", "-") for name in changes]
    page.wait_for_timeout(400)  # or Bokeh takes two clicks for a double one
    page.evaluate(_WATCH, [event, names])
    move()
    for name, count in zip(names, changes.values(), strict=True):
        page.wait_for_function(f"times['{name}'].length >= {count}", polling=200)
    found = page.evaluate("times")
    return [each / 1e3 for name in names for each in found[name]]


def explorer(folder: Path) -> Rows:
    if browser.chromium_path() is None:
        yield "The explorer", "", "not timed: it needs Chromium"
        return
    with (
        browser.running("itugeo", "explore", "--rain", "--no-browser") as address,
        browser.chromium() as chromium,
        browser.tab(chromium, address) as page,
    ):
        browser.pixel_of(page, 0, 0)
        cells = page.evaluate("model('image').data.values[0].length")
        for name in ("frequency", "probability"):
            handle = page.locator(f".itugeo-{name}-slider .noUi-handle")
            step = partial(handle.press, "ArrowRight")
            turns = [_times(page, "keydown", step, image=2) for _ in range(7)]
            first, sharp = np.median(turns, axis=0)
            yield (
                f"Explorer, from the slider of {name} to the globe with rain at 1°",
                seconds(first),
                f"{seconds(sharp)} to the screen's {cells:,} cells",
            )
        page.mouse.click(*browser.pixel_of(page, 0, 0))
        page.wait_for_function("model('chart-1')")
        spots = [browser.pixel_of(page, 8 * n - 10, 20 * n - 80) for n in range(7)]
        clicks = [partial(page.mouse.click, *spot) for spot in spots]
        turns = [_times(page, "pointerup", each, table=1, chart_0=1, chart_1=1) for each in clicks]
        table, curve, spectrum = map(seconds, np.median(turns, axis=0))
        yield "Explorer, from a click to its table", table, f"curve {curve}, spectrum {spectrum}"
