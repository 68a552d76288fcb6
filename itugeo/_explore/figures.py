"""What is drawn: the map with its colour bar, the charts of places, and their table."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
import xarray as xr
from bokeh import models, plotting
from matplotlib import ticker
from matplotlib.colors import BoundaryNorm, to_hex

from itugeo._explore.scene import NARROWEST, Chart, Picture, Place, Sites, View
from itugeo._plot import labels
from itugeo._plot.bars import LOSSES
from itugeo._plot.cells import Box
from itugeo._plot.colours import Scale, tick_locator
from itugeo._plot.outlines import outlines
from itugeo._plot.plan import NAMED_SITES
from itugeo._units import Array

INK, GREY = "#1c2430", "#667085"
FONT = "Helvetica, Arial, sans-serif"
PINS = ("#d6336c", "#7048e8", "#8c564b", "#0c8599", "#a08c00")
_LEAST_LOSS = 0.01  # dB: the foot of a logarithmic axis

_DEGREES = """
const degrees = (value, digits, sides) => {
  const round = Number(value.toFixed(digits))
  return Math.abs(round) + "°" + (round % 180 == 0 ? "" : sides[round > 0 ? 0 : 1])
}
const north = (lat, digits) => degrees(lat, digits, "NS")
const east = (lon, digits) => degrees(lon - 360 * Math.round(lon / 360), digits, "EW")
"""
# As in the table, an availability is rounded down, so that it never claims a target it misses.
_READOUT = """
const {x, y, dw, values, flags, unit, available} = Object.fromEntries(
  Object.entries(source.data).map(([name, column]) => [name, column[0]]))
const columns = values.shape[1], step = dw / columns
const [i, j] = [special_vars.x - x, special_vars.y - y].map((far) => Math.floor(far / step))
const found = values[j * columns + i]
const place = north(y + (j + 0.5) * step, 4) + " " + east(x + (i + 0.5) * step, 4)
if (found === undefined || Number.isNaN(found)) return place + ": no value"
let text = Math.abs(found) >= 1000 ? found.toFixed(0) : found.toPrecision(3)
if (available && found < 100) {
  const digits = Math.min(Math.max(1 - Math.floor(Math.log10(100 - found) + 0.005), 1), 4)
  text = (Math.floor(found * 10 ** digits + 0.05) / 10 ** digits).toFixed(digits)
}
return `${place}: ${["≤ ", "", "≥ "][flags[j * columns + i] + 1]}${text} ${unit}`
"""


def _source(name: str, *columns: str) -> models.ColumnDataSource:
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def _restyle(figure: plotting.figure) -> None:
    figure.toolbar.logo = None
    figure.outline_line_color = "#d0d5dd"
    figure.grid.grid_line_color = "#eaecf0"
    for axis in figure.axis:
        axis.update(
            axis_line_color=None,
            major_tick_line_color=None,
            minor_tick_line_color=None,
            major_tick_out=0,
            minor_tick_out=0,
            major_label_text_color=GREY,
            major_label_text_font=FONT,
            major_label_text_font_size="11px",
            axis_label_text_color=INK,
            axis_label_text_font=FONT,
            axis_label_text_font_size="12px",
            axis_label_text_font_style="normal",
        )


def _facing(lon: Array, box: Box) -> Array:
    """Longitudes within half a turn of the middle of a box."""
    return lon - 360 * np.round((lon - (box.west + box.east) / 2) / 360)


def outlines_in(layer: str, box: Box) -> dict[str, Array]:
    """The coasts or borders in and round a box, in as much detail as can be seen."""
    span = box.east - box.west
    lon, lat = outlines(layer, "110m" if span > 130 else "50m" if span > 25 else "10m")
    lon, pad = _facing(lon, box), 1 + 0.2 * span
    near = (abs(lon - (box.west + box.east) / 2) < span / 2 + pad) & (lat > box.south - pad)
    near &= (lat < box.north + pad) & ~(abs(np.diff(lon, prepend=np.nan)) > 180)
    # The first point after each run stays, as the NaN that ends it.
    x, y = np.where(near, [lon, lat], np.nan)[:, near | np.roll(near, 1)].astype(np.float32)
    return {"x": x, "y": y}


def painted(picture: Picture, scale: Scale) -> dict[str, list[object]]:
    """The data of the map's image, in the colours of `itu.plot`. Bounds are hatched."""
    values, flags, view = picture.values, picture.flags.astype(np.int8), picture.view
    shades = scale.norm(np.nan_to_num(scale.drawable(values), nan=scale.norm.vmax or 0))
    colours = scale.cmap(shades, bytes=True)
    colours[np.isnan(values)] = 0
    rows, columns = values.shape
    if flags.any():
        stripes = (np.arange(rows)[:, None] - np.arange(columns)) % 7 == 0
        for flag, grey in ((1, 64), (-1, 204)):
            hatched = stripes & (flags == flag)
            colours[hatched, :3] = colours[hatched, :3] // 2 + grey // 2
    return {
        "image": [colours.view(np.uint32).reshape(rows, columns)],
        "values": [values.astype(np.float32)],
        "flags": [flags],
        "x": [view.bounds.west - view.step / 2],
        "y": [view.bounds.south - view.step / 2],
        "dw": [columns * view.step],
        "dh": [rows * view.step],
        "unit": [labels.units(picture.field)],
        "available": [labels.is_availability(picture.field)],
    }


class Map:
    """The figure of the map, and the sources that it draws."""

    def __init__(self, box: Box, sites: Sites) -> None:
        self._sites, self._box = sites, box
        self._outlined: View | None = None
        columns = "image", "values", "flags", "x", "y", "dw", "dh", "unit", "available"
        self.image = _source("image", *columns)
        self._lines = {layer: _source(layer, "x", "y") for layer in ("borders", "coastlines")}
        self._points = _source("sites", "x", "y", "name", "label", "shift")
        self._marks = _source("places", "x", "y", "colour")
        wheel = models.WheelZoomTool(zoom_on_axis=False, maintain_focus=False, visible=False)
        tools = [models.PanTool(visible=False), wheel]
        tools += [
            models.ZoomInTool(factor=0.45),
            models.ZoomOutTool(factor=0.45, maintain_focus=False),
        ]
        self.figure = figure = plotting.figure(
            name="map",
            x_range=models.Range1d(
                box.west, box.east, bounds=(-360, 360), min_interval=NARROWEST, max_interval=360
            ),
            y_range=models.Range1d(
                box.south, box.north, bounds=(-90, 90), min_interval=NARROWEST / 2
            ),
            tools=[*tools, models.ResetTool()],
            active_scroll=wheel,
            toolbar_location="right",
            sizing_mode="scale_width",
            width=800,
            height=388,  # so that the frame, inside its labels and its tools, is about 2 by 1
            min_border=0,
            min_border_top=4,
            min_border_left=44,
            min_border_bottom=20,
            background_fill_color="#f2f4f7",
        )
        _restyle(figure)
        figure.grid.visible = False
        for axis, side in ((figure.xaxis, "east"), (figure.yaxis, "north")):
            axis.ticker = models.AdaptiveTicker(mantissas=[1, 2, 3, 6], desired_num_ticks=5)
            axis.formatter = models.CustomJSTickFormatter(code=f"{_DEGREES}return {side}(tick, 3)")
        image = figure.image_rgba("image", "x", "y", "dw", "dh", source=self.image)
        for layer, width, alpha in (("borders", 0.6, 0.4), ("coastlines", 0.8, 0.85)):
            style = {"line_color": "#101010", "line_width": width, "line_alpha": alpha}
            figure.line("x", "y", source=self._lines[layer], **style)
        points = figure.scatter("x", "y", source=self._points, size=7, color="white")
        points.glyph.line_color = INK
        figure.scatter(
            "x", "y", source=self._marks, size=12, fill_color="colour", line_color="white"
        ).glyph.line_width = 2
        figure.add_layout(
            models.LabelSet(
                x="x",
                y="y",
                text="label",
                source=self._points,
                x_offset=8,
                y_offset="shift",
                text_baseline="middle",
                text_color=INK,
                text_font={"value": FONT},
                text_font_size="11px",
                background_fill_color="white",
                background_fill_alpha=0.75,
            )
        )
        readout = models.CustomJSHover(args={"source": self.image}, code=_DEGREES + _READOUT)
        figure.add_tools(
            models.HoverTool(
                renderers=[image],
                tooltips="@values{readout}",
                formatters={"@values": readout},
                visible=False,
            ),
            models.HoverTool(
                renderers=[points], tooltips="@name", attachment="above", visible=False
            ),
        )

    def move_to(self, box: Box) -> None:
        self.figure.x_range.update(start=box.west, end=box.east)
        self.figure.y_range.update(start=box.south, end=box.north)

    def clear(self) -> None:
        self.image.data = {column: [] for column in self.image.data}

    def outline(self, view: View) -> None:
        """Draw the coasts, the borders and the sites of this part of the Earth."""
        if view == self._outlined:
            return
        self._outlined, box, sites = view, view.box, self._sites
        self._box = box
        for layer, source in self._lines.items():
            source.data = outlines_in(layer, box)
        x, y = _facing(sites.lon, box), sites.lat
        seen = (box.west <= x) & (x <= box.east) & (box.south <= y) & (y <= box.north)
        x, y, names = x[seen], y[seen], list(itertools.compress(sites.names, seen))
        scale = view.pixels / (box.east - box.west)
        written = _name_labels(scale * x, scale * y, names)
        self._points.data = {"x": x, "y": y, "name": names, **written}

    def mark(self, places: Mapping[Place, str]) -> None:
        self._marks.data = {
            "x": _facing(np.array([place.lon for place in places]), self._box),
            "y": [place.lat for place in places],
            "colour": list(places.values()),
        }


def _name_labels(x: Array, y: Array, names: Sequence[str]) -> dict[str, list[object]]:
    """For points in pixels, the names that cover no other and their shifts. The rest are blank."""
    written: list[object] = [""] * len(names)
    shifts: list[object] = [0] * len(names)
    taken: list[tuple[float, float, float]] = []
    for n, name in enumerate(names if len(names) <= 2 * NAMED_SITES else ()):
        left, right = x[n], x[n] + 8 + 6 * len(name)
        for shift in (0, -9, 9):
            line = y[n] + shift
            if not any(
                left < end and start < right and abs(line - at) < 13 for start, end, at in taken
            ):
                written[n], shifts[n] = name, shift
                taken.append((left, right, line))
                break
    return {"label": written, "shift": shifts}


def colour_bar(field: xr.DataArray, scale: Scale) -> str:
    """As HTML. An end that some values lie beyond is pointed."""
    norm = scale.norm
    low, high = float(norm.vmin or 0), float(norm.vmax or 0)
    if isinstance(norm, BoundaryNorm):
        edges = norm.boundaries
        ticks, at = edges.round(6), np.linspace(0, 1, edges.size)
        shades = scale.cmap(norm((edges[1:] + edges[:-1]) / 2))
        stops = [
            f"{to_hex(c)} {a:.1%} {b:.1%}" for c, a, b in zip(shades, at, at[1:], strict=False)
        ]
    else:
        locator = tick_locator(scale.spacing, low, high, False) or ticker.MaxNLocator(7)
        ticks = np.asarray(locator.tick_values(low, high))
        ticks = ticks[(low - 1e-9 * abs(low) <= ticks) & (ticks <= high + 1e-9 * abs(high))]
        at = norm(ticks)
        stops = [to_hex(shade) for shade in scale.cmap(np.linspace(0, 1, 33))]
    marks = "".join(
        f'<span style="left:{where:.1%}">{round(tick, 12):.7g}</span>'
        for tick, where in zip(ticks, at, strict=True)
    )
    ends = "under " * bool((field.values < low).any()) + "over" * bool((field.values > high).any())
    unit = labels.units(field)
    name = labels.family(field).capitalize() or labels.long_name(field)
    return (
        f'<div class="bar {ends}" style="background:linear-gradient(90deg,{",".join(stops)})">'
        f'</div><div class="ticks">{marks}</div>'
        f'<div class="unit">{escape(f"{name} ({unit})" if unit else name)}</div>'
    )


def _words(name: str) -> str:
    words = name.replace("_", " ")
    return words[:1].upper() + words[1:]


def _line_colours(names: Sequence[str]) -> dict[str, str]:
    """A loss has the colour of its bar in `itu.plot`, and the total is black."""
    others = itertools.cycle(("#4c78a8", "#72b7b2", "#b279a2", "#9d755d", "#999999"))
    return {name: LOSSES.get(name) or (INK if name == "total" else next(others)) for name in names}


class Column(NamedTuple):
    """A place in the table: its colour on the map, and its rows."""

    place: Place
    colour: str
    rows: Mapping[str, str]


def table(columns: Sequence[Column], lines: Sequence[str]) -> str:
    """The budgets side by side, as HTML. It is also the legend of these lines of the charts."""
    colours = _line_colours(lines)
    html = "<tr><th></th>"
    for place, colour, _ in columns:
        name = f"{escape(place.name)}<br>" if place.name else ""
        position = f"<small>{place.position}</small>" if name else place.position
        html += f'<th><i class="dot" style="background:{colour}"></i>{name}{position}</th>'
    html += "</tr>"
    longest_first = sorted((column.rows for column in columns), key=len, reverse=True)
    for name in dict.fromkeys(itertools.chain(*longest_first)):
        key = f'<i class="key" style="background:{colours[name]}"></i>' if name in colours else ""
        cells = "".join(f"<td>{escape(column.rows.get(name, ''))}</td>" for column in columns)
        weight = ' class="main"' if name in ("total", "availability") else ""
        html += f"<tr{weight}><th>{key}{escape(_words(name))}</th>{cells}</tr>"
    return f'<div class="scroll"><table>{html}</table></div>'


class Curves:
    """A chart: one place split by cause, and what the map shows at each of the others."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._axes: object = None
        self.layout = models.Column(sizing_mode="stretch_width", visible=False)

    def _new_figure(self, chart: Chart) -> None:
        kind = "datetime" if chart.x.dtype.kind == "M" else "log" if chart.log_x else "linear"
        self._lines = _source(self._name, "xs", "ys", "name", "colour", "width", "dash")
        self._mark = models.Span(dimension="height", line_color=GREY, line_dash="dotted")
        self._figure = figure = plotting.figure(
            x_axis_type=kind,
            y_axis_type="log" if chart.log_y else "linear",
            tools=[],
            toolbar_location=None,
            height=215,
            sizing_mode="stretch_width",
            min_border_right=14,
        )
        _restyle(figure)
        figure.x_range.range_padding = 0
        style = {"line_color": "colour", "line_width": "width", "line_dash": "dash"}
        figure.multi_line("xs", "ys", source=self._lines, **style)
        figure.add_layout(self._mark)
        figure.add_tools(models.HoverTool(tooltips="@name: $snap_y{0.00}", line_policy="nearest"))
        for axis, is_log in ((figure.xaxis, chart.log_x), (figure.yaxis, chart.log_y)):
            if is_log:
                axis.formatter = models.CustomJSTickFormatter(
                    code="return `${+tick.toPrecision(3)}`"
                )
                axis.ticker.desired_num_ticks = 5
        if chart.x.dtype.kind == "U":
            ticks = range(0, chart.x.size, 1 + chart.x.size // 6)
            figure.xaxis.ticker = models.FixedTicker(ticks=list(ticks))
            figure.xaxis.major_label_overrides = {n: models.PlainText(chart.x[n]) for n in ticks}

    def draw(self, charts: Sequence[tuple[Place, str, Chart]]) -> None:
        """The last place is the one that is split."""
        *others, (_, _, chart) = charts
        items = tuple(chart.x) if chart.x.dtype.kind == "U" else chart.x.dtype.kind
        if (axes := (items, chart.log_x, chart.log_y)) != self._axes:
            self._axes = axes
            self._new_figure(chart)
        colours = _line_colours(list(chart.lines))
        rows = [
            (chart, name, _words(name), colours[name], 2.5 if name == chart.shown else 1.5, "solid")
            for name in chart.lines
        ]
        rows += [
            (each, each.shown, place.name or place.position, colour, 2, "dashed")
            for place, colour, each in others
            if each.shown in each.lines
        ]
        self._lines.data = {
            "xs": [_along_axis(row[0].x, row[0]) for row in rows],
            "ys": [_drawable(each.lines[name], each.log_y) for each, name, *_ in rows],
            **{
                column: [row[n] for row in rows]
                for n, column in enumerate(("name", "colour", "width", "dash"), start=2)
            },
        }
        self._mark.location = float(_along_axis(np.array([chart.mark]), chart)[0])
        (x_axis,), (y_axis,) = self._figure.xaxis, self._figure.yaxis
        for axis, label in ((x_axis, chart.x_label), (y_axis, chart.y_label)):
            if axis.axis_label is None or axis.axis_label.text != label:  # a new one costs a layout
                axis.axis_label = models.PlainText(label)
        self.layout.children = [self._figure]


def _along_axis(x: np.ndarray, chart: Chart) -> Array:
    if x.dtype.kind == "M":
        return x.astype("datetime64[ms]").astype(float)
    if x.dtype.kind == "U":
        return np.array([chart.x.tolist().index(item) for item in x], float)
    return x.astype(float)


def _drawable(y: Array, log: bool) -> Array:
    return np.where(y >= _LEAST_LOSS, y, np.nan) if log else y
