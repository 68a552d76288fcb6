"""Draw a few sites as bars, each with its value, and split a total into its losses."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.patches import Patch
from matplotlib.typing import ColorType

from itugeo._plot import bounds, colours, labels
from itugeo._plot.labels import LITERAL, Style
from itugeo._plot.page import Page
from itugeo._plot.plan import thinned
from itugeo._plot.text import shortened, text_width, wrapped

# The losses in the order in which they are stacked, in colours that the colour-blind tell apart.
LOSSES = {
    "oxygen": "#009e73",
    "water_vapour": "#e69f00",
    "cloud": "#9ccdeb",
    "rain": "#0b5fa5",
    "scintillation": "#d55e00",
}
_PLAIN = "#4c78a8"
_ROW = 0.3  # inches
_NOT_A_SUM = (
    "By P.618 section 2.5, total = gas + √((rain + cloud)² + scintillation²), so the bar of "
    "scintillation is what it adds to the total, which is less than its own fade."
)
_NO_SPLIT = "The bars are not split, since the losses given do not make up the total."


class Split(NamedTuple):
    """Pieces that add up to a total, by the name of their loss, and what to say of them."""

    pieces: dict[str, xr.DataArray]
    note: str = ""


def split(total: xr.DataArray, parts: Mapping[str, xr.DataArray]) -> Split:
    """The pieces of the bars. They always end at the total."""

    def added(*names: str) -> xr.DataArray:
        return sum((parts[name] for name in names if name in parts), xr.zeros_like(total))

    def is_total(values: xr.DataArray) -> bool:
        return bool(np.allclose(values.where(total.notnull()), total, rtol=1e-4, equal_nan=True))

    if not parts or is_total(added(*LOSSES)):
        return Split(dict(parts))
    gas, water = added("oxygen", "water_vapour"), added("cloud", "rain")
    if is_total(gas + (water**2 + added("scintillation") ** 2) ** 0.5):
        return Split({**parts, "scintillation": total - gas - water}, _NOT_A_SUM)
    return Split({}, _NO_SPLIT)


def _keys(page: Page, stack: Split) -> dict[str, Patch]:
    """The colour and the words of each piece."""
    shades: list[ColorType] = [LOSSES[name] for name in stack.pieces]
    if page.options.cmap is not None:
        shades = colours.picked(page.options.cmap, len(shades))
    keys = {}
    for name, shade in zip(stack.pieces, shades, strict=True):
        words = name.replace("_", " ").capitalize()
        if name == "scintillation" and stack.note:
            words = "Added by scintillation"
        keys[name] = Patch(facecolor=shade, label=words)
    return keys


def _write_values(ax: Axes, panel: xr.DataArray, size: float) -> None:
    """Each value at the end of its bar, or at the edge of the axes if the bar runs off them."""
    low, high = ax.get_xlim()
    ends = np.clip(np.nan_to_num(panel.values.clip(min=0)), low, high)
    for row, (end, text) in enumerate(zip(ends, labels.values_text(panel), strict=True)):
        place: Style = {"xytext": (4, 0), "textcoords": "offset points", "annotation_clip": False}
        ax.annotate(text, (end, row), va="center", size=size, gid="value", **place, **LITERAL)


def _set_value_axis(page: Page, ax: Axes) -> None:
    """From zero, so that the lengths of bars can be compared."""
    values = colours.finite(page.field)
    if colours.is_availability(page.field, values):
        ax.set_xscale("function", functions=colours.NINES)
        high = page.options.vmax or max(values.max(), 99)
        ax.set_xlim(0, high)
        colours.set_ticks(ax.xaxis, "nines", 0, high, narrow=True)
    else:
        low, high = values.min(initial=0), values.max(initial=0)
        ax.set_xlim(1.05 * low, page.options.vmax or 1.02 * high or 1)


def _dress(page: Page, ax: Axes, names: list[str]) -> None:
    first, lowest = page.edges(ax)
    ax.set_yticks(range(len(names)), names, **LITERAL)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(labelsize=9, left=False, labelleft=first, labelbottom=lowest)
    if lowest:
        words = wrapped([labels.axis_label(page.field)], page.panel_inches, 9.5)
        ax.set_xlabel(words, size=9.5, **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="x", color="0.88", linewidth=0.6)
    ax.set_axisbelow(True)


def draw_bars(page: Page, parts: Mapping[str, xr.DataArray]) -> list[list[BarContainer]]:
    """Draw every panel. Returns the bars of each, one container a piece."""
    field, plan = page.field, page.plan
    stack = split(field, {name: thinned(part, plan) for name, part in parts.items()})
    keys = _keys(page, stack)
    page.add_note(stack.note)
    names = [shortened(name, 32) for name in labels.bar_names(field, plan)]
    width = {1: 5.6, 2: 3.4}.get(plan.shape[1], 2.5)
    spare = (max(text_width(name, 9) for name in names) + 0.8, 0.95 if keys else 0.6)
    page.open(width, width / (_ROW * (len(names) + 0.7)), spare)
    plain = _PLAIN if page.options.cmap is None else colours.picked(page.options.cmap, 3)[1]
    drawn = []
    for index, (ax, panel) in zip(page.indices(), page.panels(), strict=True):
        _set_value_axis(page, ax)
        left = np.zeros(len(names))
        pieces = [(stack.pieces[name][index], key.get_facecolor()) for name, key in keys.items()]
        bars = []
        for piece, colour in pieces or [(panel, plain)]:
            lengths = np.nan_to_num(piece.values, posinf=ax.get_xlim()[1]) * panel.notnull().values
            style: Style = {"height": 0.68, "facecolor": colour, **page.options.artist}
            bars.append(ax.barh(range(len(names)), lengths, left=left, **style))
            left = left + lengths
        _write_values(ax, panel, 9 if page.panel_inches > 3 else 8)
        _dress(page, ax, names)
        drawn.append(bars)
    page.add_note(bounds.explanation(field))
    legend: list[Artist] = [] if page.options.add_legend is False else list(keys.values())
    page.finish(legend)
    return drawn
