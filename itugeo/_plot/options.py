"""The caller's choices of style, and the refusal of those that could have no effect."""

from __future__ import annotations

import dataclasses
import difflib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import cartopy.crs as ccrs
import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Colormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.scale import get_scale_names
from matplotlib.typing import ColorType

from itugeo._countries import country_bounds
from itugeo._errors import InputError, Wording, phrase, setting
from itugeo._plot.plan import Plan

MAX_PIXELS = 50_000_000

Colours = str | Colormap | Sequence[ColorType]


class _Kind(NamedTuple):
    """A kind of picture: its name in messages, its artist, and the options that it cannot use."""

    words: str
    artist: type[Artist]
    useless: tuple[str, ...]


_MAP_ONLY = (
    *("projection", "borders", "country", "contour", "add_colorbar", "cbar_kwargs"),
    *("center", "robust", "levels", "norm", "extend"),
)
_SCALES = ("xscale", "yscale")
_KINDS = {
    "grid": _Kind("a map", AxesImage, (*_SCALES, "add_legend", "bars")),
    "swath": _Kind("a map", AxesImage, (*_SCALES, "add_legend", "bars")),
    "points": _Kind("points on a map", PathCollection, (*_SCALES, "contour")),
    "lines": _Kind("lines", Line2D, _MAP_ONLY),
    # The pieces of a bar can be compared only on a linear axis that starts at zero.
    "bars": _Kind("bars", Rectangle, (*_MAP_ONLY, *_SCALES, "vmin", "log")),
}
# Properties of the artists that follow from the field.
_RESERVED = ("transform", "extent", "data", "array", "offsets", "xdata", "ydata", "width", "xy")


def check_pixels(figsize: tuple[float, float], dpi: float) -> None:
    """Refuse a figure size that is not one, or that is too large to draw."""
    try:
        width, height = (float(side) * dpi for side in figsize)
    except (TypeError, ValueError):
        width = height = 0
    if not (width > 0 and height > 0):
        raise ValueError(f"figsize must be a width and a height in inches, not {figsize!r}")
    if width * height > MAX_PIXELS:
        raise ValueError(
            f"a picture of {width:.0f} x {height:.0f} pixels is over the limit of "
            f"{MAX_PIXELS // 10**6} million: give a smaller figsize, which is in inches"
        )


@dataclasses.dataclass(frozen=True)
class Options:
    """The keywords of `plot` that do not assign dimensions. None means not given."""

    ax: Axes | None = None
    projection: ccrs.Projection | None = None
    title: str | None = None
    figsize: tuple[float, float] | None = None
    cmap: Colours | None = None
    vmin: float | None = None
    vmax: float | None = None
    center: float | bool | None = None
    robust: bool | None = None
    levels: Any = None
    norm: Normalize | None = None
    extend: str | None = None
    add_colorbar: bool | None = None
    cbar_kwargs: Mapping[str, Any] | None = None
    add_legend: bool | None = None
    xscale: str | None = None
    yscale: str | None = None
    log: bool | None = None
    borders: bool | None = None
    country: str | None = None
    contour: float | Sequence[float] | None = None
    bars: bool | None = None
    artist: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, **keywords: Any) -> Options:
        """From keywords, of which those that are not ours go to Matplotlib's artist."""
        names = {field.name for field in dataclasses.fields(cls)} - {"artist"}
        ours = {name: value for name, value in keywords.items() if name in names}
        return cls(**ours, artist={k: v for k, v in keywords.items() if k not in names})

    def given(self, *names: str) -> list[str]:
        """Those of the options that the caller gave."""
        return [name for name in names if getattr(self, name) is not None]

    def useless_for(self, kind: str) -> list[str]:
        """Those of the caller's options that could have no effect on a kind of picture."""
        return self.given(*_KINDS[kind].useless)

    def _spelled(self, name: str) -> Wording:
        """The name of an option as it was typed, which for a switch depends on its value."""
        value = getattr(self, name)
        return Wording(name, setting(name, value if isinstance(value, bool) else None).command_line)

    def _refuse(self, name: str, template: str, *parts: object) -> InputError:
        return InputError(phrase("{} " + template, self._spelled(name), *parts), argument=name)

    def check(self, plan: Plan) -> None:
        """Refuse what is wrong in itself, or has no effect on this kind of picture."""
        picture, artist, _ = _KINDS[plan.kind]
        for name in self.useless_for(plan.kind):
            raise self._refuse(name, "has no effect here: this field is drawn as {}", picture)
        for name in self.artist:
            if name in _RESERVED:
                raise ValueError(f"leave out {name}: it follows from the field")
            special = plan.kind == "points" and name in ("s", "marker")
            if not (special or hasattr(artist, f"set_{name}")):
                raise ValueError(
                    f"{name} is neither a keyword of plot nor a property of Matplotlib's "
                    f"{artist.__name__}, which draws {picture}"
                )
        if plan.kind == "lines" and self.cmap is not None and plan.hue is None:
            fix = Wording(": give color", "")
            raise self._refuse("cmap", "has no effect on a single line{}", fix)
        for name in self.given("xscale", "yscale"):
            if getattr(self, name) not in get_scale_names():
                raise ValueError(f"{name} {getattr(self, name)!r} is no scale: try 'log'")
        if self.country is not None:
            country_bounds(self.country)
        if self.contour is not None and np.asarray(self.contour).dtype.kind not in "fiu":
            raise self._refuse("contour", "must be numbers, not {!r:.60}", self.contour)
        self._check_target(plan)
        self._check_limits(plan)
        self._check_colours()

    def _check_target(self, plan: Plan) -> None:
        if self.projection is not None and not isinstance(self.projection, ccrs.Projection):
            raise ValueError(
                "projection must be one of cartopy's, such as cartopy.crs.Mollweide(), "
                f"not {self.projection!r:.60}"
            )
        if self.figsize is not None:
            check_pixels(self.figsize, mpl.rcParams["figure.dpi"])
        if self.ax is None:
            return
        if not isinstance(self.ax, Axes):
            raise ValueError(f"ax must be one Matplotlib Axes, not {type(self.ax).__name__}")
        if plan.panels:
            names = " and ".join(map(str, plan.panels))
            raise ValueError(f"ax holds one panel: select one {names}, or leave out ax")
        if self.figsize is not None:
            raise ValueError("figsize has no effect with ax: size the figure that holds it")
        own = getattr(self.ax, "projection", None)
        if self.projection is not None and (own is None or own != self.projection):
            raise ValueError(
                "projection cannot change ax: make the axes with "
                "plt.subplots(subplot_kw={'projection': ...}), or leave out ax"
            )

    def _check_limits(self, plan: Plan) -> None:
        for name in self.given("vmin", "vmax"):
            if (self.log or plan.kind == "bars") and getattr(self, name) <= 0:
                where = "on a logarithmic scale" if self.log else "for bars"
                raise self._refuse(name, "must be above 0 {}", where)
        if self.vmin is not None and self.vmax is not None:
            if not self.vmin < self.vmax:
                limit = setting("vmax")
                raise self._refuse(
                    "vmin", "{} must be less than {} {}", self.vmin, limit, self.vmax
                )
            if self.robust:
                raise ValueError("robust has no effect with both vmin and vmax")
        if self.log is not None:
            value_scale = "xscale" if plan.vertical else "yscale"
            for name in self.given("norm", "levels", "center", value_scale):
                raise self._refuse("log", "and {} both set the scale: give one", setting(name))

    def _check_colours(self) -> None:
        if isinstance(self.cmap, str) and self.cmap not in mpl.colormaps:
            near = difflib.get_close_matches(self.cmap, list(mpl.colormaps), n=2)
            advice = " or ".join(near or ["viridis", "magma"])
            raise self._refuse("cmap", "{!r} is no colour map: try {}", self.cmap, advice)
        if self.add_colorbar is False and self.cbar_kwargs:
            raise ValueError("cbar_kwargs has no effect with add_colorbar=False")
        if self.extend not in (None, "neither", "min", "max", "both"):
            raise ValueError(f"extend must be neither, min, max or both, not {self.extend!r}")
        if self.norm is not None:
            if not isinstance(self.norm, Normalize):
                raise ValueError("norm must be one of Matplotlib's, such as colors.LogNorm()")
            for name in self.given("center", "levels"):
                raise ValueError(f"give norm or {name}, not both")
            for name in self.given("vmin", "vmax"):
                if getattr(self.norm, name) is not None:
                    raise ValueError(f"{name} is given twice: the norm has one already")
        if self.levels is None:
            return
        if np.ndim(self.levels):
            for name in self.given("vmin", "vmax", "robust"):
                raise ValueError(f"{name} has no effect with a list of levels")
            count = np.unique(self.levels).size
        else:
            count = int(self.levels) if isinstance(self.levels, int | np.integer) else 0
        if not 2 <= count <= 250:
            raise ValueError("levels must be a count, or a list, of 2 to 250 different values")
