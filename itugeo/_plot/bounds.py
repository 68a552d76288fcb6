"""Mark the values that a `bound` coordinate flags as limits and not results."""

from __future__ import annotations

from typing import Any, NamedTuple

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from itugeo._units import Array


class _Mark(NamedTuple):
    flag: int
    words: str
    hatch: str
    colour: str
    marker: str


# Each hatch stands out from its own end of the colour scale.
_MARKS = (
    _Mark(1, "at least", "///", "0.25", "^"),
    _Mark(-1, "at most", "xxx", "0.8", "v"),
)


def flags(field: xr.DataArray) -> Array:
    """+1, -1 or 0 for each value of a field; 0 where it has no value or no flags."""
    if "bound" not in field.coords:
        return np.zeros(field.shape)
    bound = field["bound"].variable.set_dims(dict(field.sizes)).values
    return np.where(field.notnull().values, bound, 0.0)


def keys(field: xr.DataArray, hatched: bool) -> list[Artist]:
    """Legend entries for the flags that occur."""
    if "bound" not in field.coords:
        return []
    found, entries = flags(field), list[Artist]()
    for mark in _MARKS:
        if (found == mark.flag).any():
            label = f"Beyond the maps' range: {mark.words} the value shown"
            if hatched:
                face = "white" if mark.flag > 0 else "0.25"
                patch = Patch(fc=face, ec=mark.colour, hatch=mark.hatch, lw=0.5, label=label)
                entries.append(patch)
            else:
                entries.append(Line2D([], [], label=label, **_marker(mark, 7)))
    return entries


def explanation(field: xr.DataArray) -> str:
    """The note for values that are written with a sign, if there are any."""
    return "A value with ≥ or ≤ is beyond the maps' range." if flags(field).any() else ""


def _marker(mark: _Mark, size: float) -> dict[str, Any]:
    return {"marker": mark.marker, "ms": size, "ls": "", "mfc": "white", "mec": "0.1", "mew": 0.7}


def hatch(ax: Axes, x: Array, y: Array, found: Array) -> None:
    """Hatch the flagged pixels of a map."""
    for mark in _MARKS:
        if (flagged := found == mark.flag).any():
            style: Any = {"colors": "none", "hatches": [mark.hatch], "transform": ax.transData}
            area = Axes.contourf(ax, x, y, flagged.astype(float), [0.5, 1.5], **style)
            area.set(edgecolor=mark.colour, linewidth=0, gid=mark.words, zorder=1)
            area.set_hatch_linewidth(0.4)
            area.set_rasterized(matplotlib.__version_info__ >= (3, 11))  # 3.10 warns that it cannot


def point_out(ax: Axes, x: Array, y: Array, found: Array, size: float) -> None:
    """Put a triangle on each flagged point."""
    for mark in _MARKS:
        if (flagged := found == mark.flag).any():
            style = {"gid": mark.words, "zorder": 4, "rasterized": flagged.sum() > 2000}
            ax.add_line(Line2D(x[flagged], y[flagged], **style, **_marker(mark, size)))
