"""Draw grids, swaths and points on maps, with one colour bar for all panels."""

from __future__ import annotations

import math

import cartopy.crs as ccrs
import numpy as np
from matplotlib import cbook, ticker
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import BoundaryNorm
from matplotlib.image import AxesImage
from matplotlib.patheffects import withStroke

from itugeo._plot import bounds, labels
from itugeo._plot.basemap import INK, Basemap, halo
from itugeo._plot.cells import Grid, Sampler, Swath, bounding_box
from itugeo._plot.colours import Scale, colour_scale, set_ticks
from itugeo._plot.framing import country_box, overlap, places, spread
from itugeo._plot.labels import Style
from itugeo._plot.names import write_names
from itugeo._plot.native import native_projection
from itugeo._plot.page import DPI, Page
from itugeo._plot.plan import NAMED_SITES
from itugeo._plot.text import shortened, wrapped
from itugeo._plot.views import View, fitting_view, footprint_view, padded, view_of
from itugeo._units import Array, extremes, unit_for

_MOST_PIXELS_ACROSS = 3000

Drawn = AxesImage | PathCollection


def _has_elevation_field(page: Page) -> bool:
    elevation = page.field.coords.get("elevation")
    over_map = elevation is not None and bool(set(elevation.dims) & set(page.plan.dims))
    return over_map and page.plan.kind != "points"


def _choose_view(page: Page, cells: Grid | Swath | None, lon: Array, lat: Array) -> View:
    options = page.options
    box = padded(bounding_box(lon, lat)) if cells is None else cells.box
    outline = cells.outline if isinstance(cells, Swath) else None
    if options.country is not None:
        frame = country_box(options.country)
        box, outline = overlap(frame, box) if isinstance(cells, Grid) else frame, None
    if options.ax is not None:
        return view_of(options.ax, box, outline)
    if options.projection is None and outline is not None:
        native = native_projection(lon, lat)
        if isinstance(native, ccrs.PlateCarree):
            outline = None
        elif native is not None:
            return View(native).fitted(*outline)
    if options.projection is None and _has_elevation_field(page) and box.east - box.west > 200:
        seen = page.field.variable.notnull().any(page.plan.panels).values
        if isinstance(cells, Grid):
            lat, lon = np.broadcast_arrays(lat[:, None], lon)
        seen = seen & np.isfinite(lon + lat)
        if box.north - box.south > 100 and (view := footprint_view(lon[seen], lat[seen])):
            return view
    return fitting_view(box, options.projection, outline)


def _open(page: Page, view: View) -> str:
    """Size the page for the shape of the view. Returns the direction of the colour bar."""
    rows, columns = page.plan.shape
    width = {1: 9.0 if rows == 1 else 6.0, 2: 4.8, 3: 3.7, 4: 3.0}.get(columns, 2.5)
    width = min(width, view.aspect * (5.6 if rows * columns == 1 else 0.85 * width))
    lying = view.aspect * columns / rows >= 1.5 or rows > 2
    orientation = (page.options.cbar_kwargs or {}).get("orientation")
    if location := (page.options.cbar_kwargs or {}).get("location"):
        orientation = "horizontal" if location in ("top", "bottom") else "vertical"
    lying = orientation == "horizontal" if orientation else lying
    spare = np.array([0.1, 0.0] if view.is_whole else [0.55, 0.25])
    if page.options.add_colorbar is not False:
        spare += (0, 0.75) if lying else (1.0, 0)
    if flagged := len(bounds.keys(page.field, hatched=True)):
        spare[1] += 0.15 + 0.1 * flagged
    page.open(width, view.aspect, tuple(spare), view.projection)
    return "horizontal" if lying else "vertical"


def _contour_elevation(ax: Axes, x: Array, y: Array, elevation: Array, small: bool) -> None:
    low, high = extremes(elevation)
    if not low < high:
        return
    locator = ticker.MaxNLocator(4 if small else 7, steps=[1, 2, 5, 10])
    levels = list(locator.tick_values(low, high))
    if high - low > 60:
        levels = [10, 30, 50, 70] if small else [10, 20, 30, 40, 50, 60, 70, 80]
    levels = [level for level in levels if low < level < high]
    if not levels:
        return
    style: Style = {"colors": "white", "linewidths": 0.8, "linestyles": "solid", "zorder": 2}
    contours = Axes.contour(ax, x, y, elevation, levels, transform=ax.transData, **style)
    contours.set(
        gid="elevation", path_effects=[withStroke(linewidth=1.5, foreground=(0, 0, 0, 0.25))]
    )
    # One label a contour, as near as it comes to a line from the middle to the lower left.
    peak = np.nanargmax(elevation)
    spots = []
    for lines in contours.allsegs:
        if len(points := np.concatenate(lines)):
            east, north = (points - (x.flat[peak], y.flat[peak])).T
            inner = (np.abs(points - (x.mean(), y.mean())) < 0.46 * np.ptp([x, y], (1, 2))).all(1)
            bearing = np.abs(np.arctan2(north, east) + 0.65 * np.pi)
            if inner.sum() > 5:
                spots.append(points[inner][bearing[inner].argmin()])
    if spots:
        size = 7 if small else 8
        for text in contours.clabel(
            fmt="%g°", manual=spots, fontsize=size, colors=INK, inline=False
        ):
            text.set(path_effects=halo(), rotation=0, in_layout=False)


def _contour_values(ax: Axes, x: Array, y: Array, values: Array, levels: Array) -> None:
    low, high = extremes(values)
    if (crossed := levels[(low < levels) & (levels < high)]).size:
        style: Style = {"colors": "crimson", "linewidths": 1.4, "linestyles": "solid", "zorder": 3}
        lines = Axes.contour(ax, x, y, values, crossed, transform=ax.transData, **style)
        lines.set(gid="contour", path_effects=[withStroke(linewidth=2.6, foreground="white")])


def _draw_cells(page: Page, view: View, cells: Grid | Swath, scale: Scale) -> list[Drawn]:
    across = page.panel_inches * max(DPI, page.figure.dpi)
    across = min(across, _MOST_PIXELS_ACROSS * min(view.aspect, 1))
    x, y = view.pixels(across)
    sampler = Sampler(cells, *view.degrees(x, y))
    if contoured := _has_elevation_field(page):
        coarse = view.pixels(across / 3)
        coarse_sampler = Sampler(cells, *view.degrees(*coarse))
    style = {
        "interpolation": "nearest",
        "interpolation_stage": "data",
        "aspect": view.stretch,
        **page.options.artist,
    }
    images: list[Drawn] = []
    for ax, panel in page.panels():
        # Axes.imshow, because the pixels are in the axes' own projection already.
        image = Axes.imshow(
            ax,
            scale.drawable(sampler.nearest(panel.values)),
            cmap=scale.cmap,
            norm=scale.norm,
            origin="lower",
            extent=view.limits,
            **style,
        )
        images.append(image)
        if "bound" in panel.coords:
            bounds.hatch(ax, x, y, sampler.nearest(bounds.flags(panel)))
        if page.options.contour is not None:
            _contour_values(ax, x, y, sampler.smooth(panel.values), np.unique(page.options.contour))
        if contoured:
            unit = unit_for("elevation", panel["elevation"].attrs.get("units"))
            elevation = coarse_sampler.smooth(unit.convert(spread(panel, "elevation", panel.dims)))
            elevation[np.isnan(coarse_sampler.nearest(panel.values))] = np.nan
            _contour_elevation(ax, *coarse, elevation, small=page.panel_inches < 4)
    return images


def _draw_points(page: Page, points: Array, scale: Scale) -> list[Drawn]:
    count = len(points)
    size = float(np.clip(page.panel_inches * 28 / math.sqrt(count), 1.2, 9))
    size = min(size, 4 + page.panel_inches)
    style: Style = {
        "s": size**2,
        "edgecolor": INK,
        "linewidth": 0.6 if size > 5 else 0,
        "zorder": 3,
    }
    if count > 2000:
        style |= {"rasterized": True, "zorder": 1}
    style |= cbook.normalize_kwargs(dict(page.options.artist), PathCollection)
    # A point with no value is drawn hollow, where points have an edge.
    colours: Style = {"cmap": scale.cmap, "norm": scale.norm, "plotnonfinite": True}
    x, y = points.T
    collections: list[Drawn] = []
    for ax, panel in page.panels():
        values = scale.drawable(np.asarray(panel.values, dtype=float).ravel())
        collections.append(Axes.scatter(ax, x, y, c=values, **colours, **style))
        bounds.point_out(ax, x, y, bounds.flags(panel).ravel(), 0.5 * size)
    return collections


def _label_points(page: Page, points: Array) -> None:
    """Write each site's name and value beside it."""
    dims, wanted = page.plan.dims, page.options.add_legend
    if wanted is False or (wanted is None and len(points) > NAMED_SITES):
        return
    names = labels.site_names(page.field, dims[0]) if len(dims) == 1 else ["" for _ in points]
    page.settle()
    for ax, index in zip(page.axes, page.indices(), strict=True):
        pairs = zip(names, labels.values_text(page.field[index]), strict=True)
        texts = [f"{shortened(name, 40)}\n{value}".strip() for name, value in pairs]
        write_names(ax, points, texts, 8 if page.panel_inches > 4 else 6.5)


def _add_colorbar(
    page: Page, artist: Drawn, scale: Scale, orientation: str, aspect: float
) -> Colorbar:
    rows, columns = page.plan.shape
    lying = orientation == "horizontal"
    side = page.panel_inches * (columns if lying else rows / aspect)
    length = min(side, max(5.5, 0.4 * side))
    given = dict(page.options.cbar_kwargs or {})
    keywords: Style = {"extend": scale.extend}
    if "location" not in given:
        keywords["orientation"] = orientation
    if "cax" not in given:
        keywords |= {"ax": page.axes if page.plan.panels else page.axes[0]}
        keywords |= {"shrink": length / side, "aspect": length / 0.16}
        if page.options.ax is None:
            keywords["pad"] = 0.12 / (page.panel_inches * (rows / aspect if lying else columns))
        else:
            # The bar is measured against the room for the axes, which a map may not fill.
            keywords["shrink"] = min(length / page.room()[0 if lying else 1], 1)
    label = given.pop("label", wrapped([labels.axis_label(page.field)], max(length, 2), 9.5))
    bar = page.figure.colorbar(artist, **(keywords | given))
    bar.set_label(label, size=9.5, **labels.LITERAL)
    bar.ax.tick_params(labelsize=9)
    if not given.keys() & {"ticks", "format"}:
        axis = bar.ax.xaxis if bar.orientation == "horizontal" else bar.ax.yaxis
        set_ticks(axis, scale.spacing, bar.vmin, bar.vmax, narrow=lying and length < 5)
        if isinstance(scale.norm, BoundaryNorm) and scale.spacing == "bands":
            edges = list(scale.norm.boundaries)
            bar.set_ticks(edges, labels=[f"{round(edge, 6) + 0:.8g}" for edge in edges], size=8)
    if not (np.isfinite(page.field.values).any() or page.options.given("vmin", "vmax", "norm")):
        bar.set_ticks([])
    return bar


def _add_notes(page: Page) -> None:
    if np.isinf(page.field.values).any():
        page.add_note("Infinite values take the last colour of the scale.")
    if _has_elevation_field(page):
        page.add_note("Contours show the elevation.")
    if page.options.contour is not None:
        levels = " and ".join(f"{level:.10g}" for level in np.unique(page.options.contour))
        page.add_note(f"A red line marks {levels} {labels.units(page.field)}".strip() + ".")
    if page.field.isnull().all():
        page.add_note("The field has no values.")


def draw_maps(page: Page) -> list[Drawn]:
    """Draw every panel of a grid, a swath or points. Returns the artist of each."""
    plan, options = page.plan, page.options
    lon, lat = places(page.field, plan)
    cells: Grid | Swath | None = None
    if plan.kind != "points":
        cells = Grid(lon, lat) if plan.kind == "grid" else Swath(lon, lat)
    scale = colour_scale(page.field, options)
    view = _choose_view(page, cells, lon, lat)
    _add_notes(page)
    orientation = _open(page, view)
    for ax in page.axes:
        view.apply(ax)
    if cells is None:
        points = view.project(lon.ravel(), lat.ravel()).T
        artists = _draw_points(page, points, scale)
    else:
        artists = _draw_cells(page, view, cells, scale)
    basemap = Basemap(view, page.panel_inches, options.borders)
    for ax in page.axes:
        basemap.draw(ax, *page.edges(ax), over_colours=cells is not None)
    lowest = None
    if options.add_colorbar is not False:
        bar = _add_colorbar(page, artists[-1], scale, orientation, view.aspect)
        lowest = bar.ax if bar.ax.get_position().y1 < page.axes[0].get_position().y0 else None
        if page.grid is not None:
            page.grid.cbar = bar
    if page.grid is not None:
        page.grid.colours = artists[-1]
    page.finish(bounds.keys(page.field, hatched=cells is not None), lowest)
    if cells is None:
        _label_points(page, points)
    return artists
