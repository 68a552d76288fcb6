"""The caller's choices of style, and the refusal of those that could have no effect."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import cartopy.crs as ccrs
import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.scale import get_scale_names

from itugeo._plot.plan import Plan

MAX_PIXELS = 50_000_000

_COLOUR_SCALE = ("vmin", "vmax", "center", "robust", "levels", "norm", "extend")
# For each kind of picture: its name in messages, its artist, and the options that it cannot use.
_KINDS = {
    "grid": ("a map", AxesImage, ("xscale", "yscale", "add_legend")),
    "swath": ("a map", AxesImage, ("xscale", "yscale", "add_legend")),
    "points": ("points on a map", PathCollection, ("xscale", "yscale")),
    "lines": ("lines", Line2D, ("projection", "add_colorbar", "cbar_kwargs", *_COLOUR_SCALE)),
}
# Properties of the artists that follow from the field.
_RESERVED = ("transform", "extent", "data", "array", "offsets", "xdata", "ydata")


def check_pixels(figsize: Any, dpi: float) -> None:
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

    ax: Any = None
    projection: Any = None
    title: str | None = None
    figsize: tuple[float, float] | None = None
    cmap: Any = None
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
    bars: bool | None = None
    artist: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def given(self, *names: str) -> list[str]:
        """Those of the options that the caller gave."""
        return [name for name in names if getattr(self, name) is not None]

    def check(self, plan: Plan) -> None:
        """Refuse what is wrong in itself, or has no effect on this kind of picture."""
        picture, artist, useless = _KINDS[plan.kind]
        for name in self.given(*useless):
            raise ValueError(f"{name} has no effect here: this field is drawn as {picture}")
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
            raise ValueError("cmap has no effect on a single line: give color")
        for name in self.given("xscale", "yscale"):
            if getattr(self, name) not in get_scale_names():
                raise ValueError(f"{name} {getattr(self, name)!r} is no scale: try 'log'")
        self._check_target(plan)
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

    def _check_colours(self) -> None:
        if self.add_colorbar is False and self.cbar_kwargs:
            raise ValueError("cbar_kwargs has no effect with add_colorbar=False")
        if self.extend not in (None, "neither", "min", "max", "both"):
            raise ValueError(f"extend must be neither, min, max or both, not {self.extend!r}")
        if self.vmin is not None and self.vmax is not None:
            if not self.vmin < self.vmax:
                raise ValueError(f"vmin {self.vmin} must be less than vmax {self.vmax}")
            if self.robust:
                raise ValueError("robust has no effect with both vmin and vmax")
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
