"""The entry points: check the request, thin and compute the field, and hand it to a painter."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr
from matplotlib.figure import Figure

from itugeo._plot.lines import draw_lines
from itugeo._plot.maps import draw_maps
from itugeo._plot.options import Options
from itugeo._plot.page import DPI, Page
from itugeo._plot.plan import make_plan

if TYPE_CHECKING:
    from cartopy.crs import Projection
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap, Normalize

FORMATS = ("png", "pdf", "svg")


def plot(
    field: xr.DataArray,
    *,
    ax: Axes | None = None,
    projection: Projection | None = None,
    x: Hashable | None = None,
    y: Hashable | None = None,
    hue: Hashable | None = None,
    col: Hashable | None = None,
    row: Hashable | None = None,
    col_wrap: int | None = None,
    title: str | None = None,
    figsize: tuple[float, float] | None = None,
    cmap: str | Colormap | Sequence[Any] | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    center: float | bool | None = None,
    robust: bool = False,
    levels: int | Sequence[float] | None = None,
    norm: Normalize | None = None,
    extend: str | None = None,
    add_colorbar: bool | None = None,
    cbar_kwargs: Mapping[str, Any] | None = None,
    add_legend: bool | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    **kwargs: Any,
) -> Any:
    """Draw a field as a map, as points on a map, or as lines, with panels for other dimensions.

    Parameters
    ----------
    field : DataArray
        What to draw. A lazy field is thinned to what the picture can show and computed once.
    ax : Axes, optional
        Where to draw a single panel. Axes that are not cartopy's get a map in plain degrees.
        A title of your own stays. Over an earlier field, the title says what is true of both.
    projection : cartopy.crs.Projection, optional
        The default is Robinson for the globe, and one that fits for a region or a footprint.
    x, y : str, optional
        Draw lines against this coordinate, along the horizontal or the vertical axis.
        Longitude as `x` together with latitude as `y` asks for maps.
    hue : str, optional
        Draw a line for each item of this dimension.
    col, row : str, optional
        The dimensions to spread over columns and rows of panels.
    col_wrap : int, optional
        The number of columns after which panels start a new row.
    title : str, optional
        Replaces the title. The editions then move to the note under the picture.
    figsize : (float, float), optional
        Width and height in inches.
    cmap, vmin, vmax, center, robust, levels, norm, extend : optional
        The colour scale, as in xarray. Panels share it. Of these, lines take `cmap` alone.
    add_colorbar, cbar_kwargs : optional
        Whether a map has a colour bar (it has), and keywords for `Figure.colorbar`.
    add_legend : bool, optional
        Whether lines have a legend, and points their names. They have, where there are few.
    xscale, yscale : str, optional
        The scales of a line plot's axes, such as "linear" or "log".
    **kwargs
        For Matplotlib's `imshow` (maps), `scatter` (points) or `plot` (lines).

    Returns
    -------
    AxesImage, PathCollection, list of Line2D, or FacetGrid
        The artist of a map, of points or of lines; for panels, xarray's facet grid.
    """
    options = Options(
        ax=ax,
        projection=projection,
        title=title,
        figsize=figsize,
        cmap=cmap,
        vmin=vmin,
        vmax=vmax,
        center=center,
        robust=robust or None,
        levels=levels,
        norm=norm,
        extend=extend,
        add_colorbar=add_colorbar,
        cbar_kwargs=cbar_kwargs,
        add_legend=add_legend,
        xscale=xscale,
        yscale=yscale,
        artist=kwargs,
    )
    plan = make_plan(field, x=x, y=y, hue=hue, col=col, row=row, col_wrap=col_wrap)
    options.check(plan)
    page = Page(field, plan, options)
    try:
        artists = _draw(page)
    except BaseException:
        page.discard()
        raise
    return artists[0] if page.grid is None else page.grid


def check(field: xr.DataArray, parts: xr.Dataset | None = None, **picture: Any) -> None:
    """Raise ValueError if `save` would refuse the field or the keywords. Nothing is computed."""
    Options(**picture).check(make_plan(field))


def save(
    field: xr.DataArray,
    path: str | os.PathLike[str],
    format: str,
    parts: xr.Dataset | None = None,
    **picture: Any,
) -> None:
    """Write the picture of a field as "png", "pdf" or "svg", without pyplot.

    `parts` holds the losses that make up the field, if it is a total. `picture` takes the
    keywords of `plot` that set the style.
    """
    if format not in FORMATS:
        raise ValueError(f"a picture cannot be {format!r}: choose one of {', '.join(FORMATS)}")
    plan = make_plan(field)
    options = Options(**picture)
    options.check(plan)
    figure = Figure(dpi=DPI)
    page = Page(field, plan, options, figure)
    _draw(page)
    page.freeze()
    # zlib's default level takes a fifth of the time of a map, for a file little smaller.
    quick: Any = {"pil_kwargs": {"compress_level": 3}} if format == "png" else {}
    figure.savefig(path, format=format, dpi=DPI, **quick)


def _draw(page: Page) -> list[Any]:
    return draw_lines(page) if page.plan.kind == "lines" else draw_maps(page)
