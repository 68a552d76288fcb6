"""Draw spectra, distributions, profiles and series as lines, on axes that suit them."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib import cbook, dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D

from itugeo._plot import bounds, colours, labels
from itugeo._plot.bars import LOSSES
from itugeo._plot.labels import LITERAL, Style
from itugeo._plot.page import Page
from itugeo._plot.text import shortened, text_width, wrapped
from itugeo._units import Array, extremes
from itugeo._vocabulary import MONTH_NAMES

_LEGEND_ENTRIES = 16
_NAMED_TICKS = 40
_MARKED_SAMPLES = 25
# The lines of a series. Scintillation fills a band, so it goes under the others.
_CAUSES: dict[str, Style] = {
    **{name.replace("_", " "): {"color": shade, "linewidth": 1} for name, shade in LOSSES.items()},
    "scintillation": {"color": LOSSES["scintillation"], "linewidth": 0.4, "zorder": 1.8},
    "total": {"color": "0.25", "linewidth": 0.5, "zorder": 1.9},
}
# The bands of satellite links in GHz, each from its lowest downlink to its highest uplink.
_BANDS = {
    "L": (1.5, 1.7),
    "S": (2.0, 2.5),
    "C": (3.4, 6.7),
    "X": (7.25, 8.4),
    "Ku": (10.7, 14.8),
    "Ka": (17.7, 31),
    "Q/V": (37.5, 51.4),
    "E": (71, 86),
}


def _positions(page: Page) -> tuple[Array, list[str] | None]:
    """Where each sample goes along the axis, and its label if the axis is one of names."""
    along, dim = page.field[page.plan.along], page.plan.dims[0]
    named = along.name == dim and "name" in along.coords and along["name"].dims == (dim,)
    if along.dtype.kind == "m":
        return along.values / np.timedelta64(1, "h"), None
    if along.dtype.kind in "fiuM" and not named:
        return along.values, None
    names = along["name"] if named else along
    return np.arange(along.size, dtype=float), [
        shortened(labels.value_text(item), 24) for item in names
    ]


def _along_spacing(along: xr.DataArray) -> str:
    if along.name not in ("probability", "frequency", "duration") or along.dtype.kind not in "fiu":
        return "linear"
    low, high = extremes(along.values.astype(float))
    # Samples crowd at the low end if they are spaced by ratio.
    by_ratio = high >= 20 * low and along.size > 3 and np.nanmedian(along.values) < 0.2 * high
    # A linear axis would squeeze the satellite bands into its first third.
    squeezed = low <= 10 and high > 150
    return "log" if low > 0 and (along.name != "frequency" or by_ratio or squeezed) else "linear"


def _value_spacing(field: xr.DataArray, log: bool | None) -> str:
    values = colours.finite(field)
    if log is not False and colours.is_availability(field, values) and np.ptp(values) > 0:
        return "nines"
    if log is None and colours.is_plain_loss(field, values):
        # A logarithmic axis may lose a line that is all zero, but never a part of a line.
        lines = field.values.reshape(-1, field.shape[-1])
        values = lines[(lines > 0).any(axis=1)]
        low, high = extremes(values[np.isfinite(values)])
        log = low > 0 and high > (10 if labels.counts_fades(field) else 100) * low
    return "log" if log else "linear"


def _mark_bands(ax: Axes) -> None:
    """Shade and name the satellite bands on a spectrum."""
    low, high = ax.get_xlim()
    for name, (start, end) in _BANDS.items():
        if low <= start and end <= high:
            ax.axvspan(start, end, color="0.94", linewidth=0, zorder=0, gid=f"{name} band")
            place = (np.sqrt(start * end), 0.985, name)
            ax.text(*place, transform=ax.get_xaxis_transform(), ha="center", va="top", size=8)


def _set_scale(ax: Axes, letter: str, spacing: str) -> None:
    if spacing == "nines":
        getattr(ax, f"set_{letter}scale")("function", functions=colours.NINES)
    elif spacing != getattr(ax, f"get_{letter}scale")():
        getattr(ax, f"set_{letter}scale")(spacing)


def _set_along_ticks(page: Page, axis: Axis, names: list[str] | None) -> None:
    along = page.field[page.plan.along]
    if names is not None:
        step = -(-len(names) // _NAMED_TICKS)
        crowded = len(names) * max(map(len, names)) > 10 * page.panel_inches
        slant: Style = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        style = slant if crowded and not page.plan.vertical else {}
        axis.set_ticks(range(0, len(names), step), names[::step], **style, **LITERAL)
    elif along.name == "month" and np.isin(along.values, range(1, 13)).all():
        months = np.unique(along.values).astype(int)
        letters = 3 if page.panel_inches > 4 else 1
        axis.set_ticks(months, [MONTH_NAMES[month - 1][:letters] for month in months])
    elif along.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=max(7, int(page.panel_inches * 1.4)))
        axis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    elif along.dtype.kind in "iu" and axis.get_scale() == "linear":
        axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _line_colours(page: Page, count: int) -> list[Style]:
    """The axes' own cycle for a few lines, and a colour map for many."""
    cmap = page.options.cmap
    if cmap is None and count <= 10:
        return [{} for _ in range(count)]
    return [{"color": colour} for colour in colours.picked(cmap or "viridis", count)]


def _add_legend(page: Page, lines: list[Line2D], heading: str) -> None:
    if len(lines) > _LEGEND_ENTRIES:
        heading = f"{heading} ({_LEGEND_ENTRIES} of {len(lines)})"
        lines = [lines[i] for i in np.linspace(0, len(lines) - 1, _LEGEND_ENTRIES).astype(int)]
    style: Style = {"title": wrapped([heading], 1.5, 9), "fontsize": 8.5, "title_fontsize": 9}
    # Matplotlib passes over labels that begin with an underscore, so they are set afterwards.
    dummies = ["line" for _ in lines]
    if page.options.ax is not None:
        legend = page.options.ax.legend(lines, dummies, **style)
    elif page.plan.panels:
        legend = page.figure.legend(
            lines, dummies, loc="outside right center", frameon=False, **style
        )
    else:
        place: Style = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
        legend = page.axes[0].legend(lines, dummies, frameon=False, **(place | style))
    legend.get_title().set(**LITERAL)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set(text=shortened(str(line.get_label()), 40), **LITERAL)
    if page.grid is not None:
        page.grid.figlegend = legend


def _open(page: Page, names: list[str]) -> None:
    rows, columns = page.plan.shape
    width = 6.6 if rows * columns == 1 else {1: 6.0, 2: 3.8}.get(columns, 2.8)
    aspect = 1.15 if page.plan.vertical else 1.6
    legend = max((text_width(shortened(name, 40), 8.5) for name in names[:100]), default=-1.1)
    page.open(width * (0.8 if page.plan.vertical else 1), aspect, (1.8 + legend, 0.6))


def _dress(
    page: Page, ax: Axes, spacings: dict[str, str], names: list[str] | None, overlaid: bool
) -> None:
    """Scales, ticks and labels. `spacings` has the axis that lines run along first."""
    along, plan = page.field[page.plan.along], page.plan
    words = labels.abscissa_label(page.field, plan.along)
    outer = dict(zip("yx", page.edges(ax), strict=True))
    for (letter, spacing), label in zip(
        spacings.items(), (words, labels.axis_label(page.field)), strict=True
    ):
        axis = getattr(ax, f"{letter}axis")
        if spacing in ("log", "nines"):
            low, high = sorted(axis.get_view_interval())
            colours.set_ticks(axis, spacing, low, high, narrow=page.panel_inches < 3.5)
        if outer[letter]:
            if overlaid and (earlier := " ".join(axis.get_label_text().split())):
                label = labels.common_ending(earlier, label) or earlier
            room = page.panel_inches / (1 if letter == "x" else 1.6)
            axis.set_label_text(wrapped([label], max(room, 1.5), 9.5), size=9.5, **LITERAL)
            axis.set_tick_params(**{"labelbottom" if letter == "x" else "labelleft": True})
    ax.tick_params(labelsize=9)
    _set_along_ticks(page, ax.yaxis if plan.vertical else ax.xaxis, names)
    if plan.vertical and labels.units(along) in ("hPa", "Pa", "mb", "mbar", "millibars"):
        ax.yaxis.set_inverted(True)
    ax.grid(color="0.88", linewidth=0.6)
    ax.set_axisbelow(True)


def draw_lines(page: Page) -> list[list[Line2D]]:
    """Draw every panel. Returns the lines of each."""
    field, plan, options = page.field, page.plan, page.options
    positions, names = _positions(page)
    order = np.argsort(positions, kind="stable")
    heading, hues = ("", []) if plan.hue is None else labels.item_labels(field, plan.hue)
    colours.check_log(colours.finite(field), options)
    if np.isinf(field.values).any():
        page.add_note("Infinite values are not drawn.")
    if options.log and (field.values == 0).any():
        page.add_note("Zeros lie below the logarithmic axis.")
    _open(page, hues if options.add_legend is not False else [])
    along_letter, value_letter = "yx" if plan.vertical else "xy"
    spacings = {
        along_letter: _along_spacing(field[plan.along]),
        value_letter: _value_spacing(field, options.log),
    }
    overlaid = page.axes[0].has_data()
    for letter in spacings:
        # Axes that hold a plot already keep their scales.
        if overlaid and not (letter == value_letter and options.given("log")):
            spacings[letter] = getattr(page.axes[0], f"get_{letter}scale")()
        spacings[letter] = getattr(options, f"{letter}scale") or spacings[letter]
    style: Style = {"linewidth": 1.5 if len(hues) <= 10 else 1}
    if len(order) <= _MARKED_SAMPLES or names is not None:
        style |= {"marker": "o", "markersize": 4, "linestyle": "-" if names is None else ""}
    if field.name == "shares" and plan.along == "elevation" and not plan.vertical:
        style = {"linewidth": style["linewidth"], "drawstyle": "steps-mid"}
    if field.size > 200_000:
        style["rasterized"] = True
    given = cbook.normalize_kwargs(dict(options.artist), Line2D)
    drawn = []
    for ax, panel in page.panels():
        for letter, spacing in spacings.items():
            _set_scale(ax, letter, spacing)
        values = np.atleast_2d(panel.values)[:, order]
        found = np.atleast_2d(bounds.flags(panel))[:, order]
        lines = []
        for number, colour in enumerate(_line_colours(page, len(values))):
            along, line = positions[order], values[number]
            x, y = (line, along) if plan.vertical else (along, line)
            label: Style = {"label": hues[number]} if hues else {}
            if label == {"label": "total"} and options.cmap is None:
                # It runs along the greatest of its parts, and must not hide it.
                colour = {"color": "0.1", "linewidth": 2.6, "zorder": 1.9}
            if plan.hue == "cause" and options.cmap is None:
                colour = _CAUSES.get(hues[number], colour)
            lines += ax.plot(x, y, **(style | colour | label | given))
            bounds.point_out(ax, x, y, found[number], 7)
        drawn.append(lines)
    for ax in page.axes:
        if options.given("vmin", "vmax"):
            getattr(ax, f"set_{value_letter}lim")(options.vmin, options.vmax)
        is_spectrum = plan.along == "frequency" and spacings.get("x") == "log" and not plan.vertical
        if is_spectrum and options.ax is None and labels.units(field[plan.along]) == "GHz":
            ax.set_xmargin(0.02 if len(order) <= _MARKED_SAMPLES else 0)
            if page.panel_inches > 4.5:
                _mark_bands(ax)
        _dress(page, ax, spacings, names, overlaid)
    if options.add_legend is not False and (hues or "label" in given):
        earlier = [line for line in page.axes[0].lines if line not in drawn[0]]
        labelled = [line for line in earlier if not str(line.get_label()).startswith("_")]
        _add_legend(page, labelled + drawn[0], heading)
    elif options.add_legend:
        raise ValueError("add_legend has no effect on one line without a label")
    page.finish(bounds.keys(field, hatched=False))
    return drawn
