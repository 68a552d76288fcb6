"""The entry points: check the request, thin and compute the field, and hand it to a painter."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from itugeo._errors import InputError, Wording, phrase
from itugeo._plot.bars import LOSSES, draw_bars
from itugeo._plot.framing import framed
from itugeo._plot.lines import draw_lines
from itugeo._plot.maps import draw_maps
from itugeo._plot.options import Colours, Options
from itugeo._plot.page import DPI, Page
from itugeo._plot.plan import MAX_BARS, Plan, bar_plan, make_plan, suits_bars, summed_shares
from itugeo._plot.titles import without_stale_record
from itugeo._record import is_series, with_own_bound
from itugeo._vocabulary import main_variable

if TYPE_CHECKING:
    from cartopy.crs import Projection
    from matplotlib.axes import Axes
    from matplotlib.colors import Normalize

FORMATS = ("png", "pdf", "svg")
# The keywords that say what each dimension becomes.
_ROLES = ("x", "y", "hue", "col", "row")


class _Job(NamedTuple):
    """A picture that has been checked. Nothing of it is computed yet."""

    field: xr.DataArray
    parts: dict[str, xr.DataArray]
    plan: Plan
    options: Options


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
    cmap: Colours | None = None,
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
    log: bool | None = None,
    borders: bool | None = None,
    country: str | None = None,
    contour: float | Sequence[float] | None = None,
    bars: bool | None = None,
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
        The colour scale, as in xarray. Panels share it. Lines take `cmap`, and `vmin` and
        `vmax` as the ends of the axis of their values.
    add_colorbar, cbar_kwargs : optional
        Whether a map has a colour bar (it has), and keywords for `Figure.colorbar`.
    add_legend : bool, optional
        Whether lines have a legend, and points their names and values. They have, where there
        are few.
    xscale, yscale : str, optional
        The scales of a line plot's axes, such as "linear" or "log".
    log : bool, optional
        Whether the values have a logarithmic scale or a linear one, on a map or as lines.
        The default suits the values.
    borders : bool, optional
        Whether a map has country borders. A regional map has them, and one of the globe has not.
    country : str, optional
        Show only this country and its surroundings. Give an English name or an ISO 3166 code.
    contour : float or list, optional
        Draw a line on the map where the field has this value, such as a promised availability.
    bars : bool, optional
        Draw a bar for each site, with its value.
    **kwargs
        For Matplotlib's `imshow` (maps), `scatter` (points), `plot` (lines) or `barh` (bars).

    Returns
    -------
    AxesImage, PathCollection, list of Line2D, list of BarContainer, or FacetGrid
        The artist of a map, of points, of lines or of bars; for panels, xarray's facet grid.

    Examples
    --------
    >>> import itugeo
    >>> elevation = itugeo.grid(1).itu.geostationary_elevation(19.2)
    >>> image = elevation.itu.plot(country="Switzerland", cmap="magma")
    >>> image.figure.savefig("switzerland.png")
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
        log=log,
        borders=borders,
        country=country,
        contour=contour,
        bars=bars,
        artist=kwargs,
    )
    return _show(_job(field, None, options, col_wrap, x=x, y=y, hue=hue, col=col, row=row))


def plot_parts(ds: xr.Dataset, *, bars: bool | None = None, **keywords: Any) -> Any:
    """Draw the total loss at a few sites as bars, split into the losses that make it up.

    Each bar ends at the total, in dB. With rain the total is less than the sum of its parts
    (P.618 section 2.5), so scintillation is drawn as what it adds. A result that does not suit
    bars, such as a grid, is drawn as ``ds.total.itu.plot()`` draws it. A result of `time_series`
    is drawn as a line for each cause, with a panel for each site.

    Parameters
    ----------
    ds : Dataset
        A result with ``total``, ``fades`` or ``efficiency``, or with one variable.
    bars : bool, optional
        Whether to draw bars. The default is to draw them for up to 30 sites, unless a keyword
        needs a map or lines.
    **keywords
        Those of ``DataArray.itu.plot``. With ``bars=True``, `y` names the dimension of the bars.

    Returns
    -------
    list of BarContainer, or FacetGrid
        One container for each loss; for panels, xarray's facet grid. Without bars, what
        ``DataArray.itu.plot`` returns.

    Examples
    --------
    >>> import itugeo, xarray as xr
    >>> sites = xr.Dataset(coords={"lat": ("site", [51.5, 1.3]), "lon": ("site", [-0.1, 103.8])})
    >>> oxygen, vapour, cloud = sites.itu.attenuation(30, 30, 1).itu.plot()
    >>> oxygen[0].figure.savefig("sites.png")
    """
    if (main := main_variable(ds.data_vars)) is None:
        listing = ", ".join(map(str, ds.data_vars)) or "no variables"
        raise InputError(
            f"a picture shows a total or one variable, and this Dataset has {listing}.",
            "Select one, as in ds[name].itu.plot().",
        )
    field = ds[main]
    roles = {role: keywords.pop(role, None) for role in _ROLES}
    col_wrap = keywords.pop("col_wrap", None)
    return _show(_job(field, ds, Options.of(bars=bars, **keywords), col_wrap, **roles))


def check(field: xr.DataArray, parts: xr.Dataset | None = None, **picture: Any) -> None:
    """Raise ValueError if `save` would refuse the field or the keywords. Nothing is computed."""
    _job(field, parts, Options.of(**picture))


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
    figure = Figure(dpi=DPI)
    page, _ = _draw(_job(field, parts, Options.of(**picture)), figure)
    page.freeze()
    # zlib's default level takes a fifth of the time of a map, for a file little smaller.
    quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if format == "png" else {}
    figure.savefig(path, format=format, dpi=DPI, **quick)


def _losses(field: xr.DataArray, parts: xr.Dataset | None) -> dict[str, xr.DataArray]:
    """The losses that a total can be split into."""
    if parts is None or field.name != "total":
        return {}
    return {name: parts[name] for name in LOSSES if name in parts.data_vars}


def _by_cause(total: xr.DataArray, losses: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """A series and its parts, along the dimension `cause`."""
    names = [name.replace("_", " ") for name in (*losses, "total")]
    field = xr.Dataset({**losses, "total": total}).to_dataarray("cause").assign_coords(cause=names)
    long_name = re.sub(".*?(?=attenuation)", "", total.attrs.get("long_name", ""), count=1)
    return field.assign_attrs(total.attrs | {"long_name": long_name})


def _job(
    field: xr.DataArray,
    parts: xr.Dataset | None,
    options: Options,
    col_wrap: int | None = None,
    **roles: Hashable,
) -> _Job:
    """Choose the kind of picture, and check the options against it."""
    field = summed_shares(without_stale_record(with_own_bound(field)), **roles)
    losses = _losses(field, parts)
    if losses and is_series(parts) and not options.bars and roles.get("hue") is None:
        roles |= {"hue": "cause"} if roles.get("y") else {"hue": "cause", "x": field.dims[-1]}
        field, losses = _by_cause(field, losses), {}
    wants_bars = options.bars
    if wants_bars is None and losses and not options.useless_for("bars"):
        wants_lines = any(roles.get(role) is not None for role in ("x", "y", "hue"))
        wants_bars = not wants_lines and (field.ndim == 0 or suits_bars(field))
    if wants_bars and field.ndim == 0:
        # The one bar stands for a site, and takes its name or its place.
        known = [name for name in ("name", "lat", "lon") if name in field.coords]
        field = field.drop_vars("site", errors="ignore").expand_dims("site")
        field = field.assign_coords({name: field[name].variable.set_dims("site") for name in known})
    plan = (bar_plan if wants_bars else make_plan)(field, col_wrap, **roles)
    if plan is None:
        problem = "{} takes up to {} sites, and no grid, x or hue."
        switch = Wording("bars=True", "--bars")
        raise InputError(phrase(problem, switch, MAX_BARS), "Leave it out.", "bars")
    options.check(plan)
    return _Job(field, losses if plan.kind == "bars" else {}, plan, options)


def _draw(job: _Job, figure: Figure | None = None) -> tuple[Page, Sequence[object]]:
    """The finished page, and what was drawn in each of its panels."""
    field, parts, plan, options = job
    if options.country is not None:
        field = framed(field, plan, options.country)
    if parts:
        # In one Dataset, so that the total and its parts are computed together.
        spread = {name: part.variable.set_dims(dict(field.sizes)) for name, part in parts.items()}
        together = field.to_dataset(name="total").assign(spread).compute()
        field, parts = together["total"], {name: together[name] for name in parts}
    page = Page(field, plan, options, figure)
    try:
        if plan.kind == "bars":
            return page, draw_bars(page, parts)
        return page, draw_maps(page) if plan.is_map else draw_lines(page)
    except BaseException:
        page.discard()
        raise


def _show(job: _Job) -> object:
    page, artists = _draw(job)
    return artists[0] if page.grid is None else page.grid
