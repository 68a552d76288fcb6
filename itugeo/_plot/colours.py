"""The colour scale of a picture: linear, logarithmic, diverging, or in bands of availability."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib import colors, ticker
from matplotlib.axis import Axis
from matplotlib.typing import ColorType

from itugeo._errors import InputError, phrase, setting
from itugeo._plot import labels
from itugeo._plot.options import Colours, Options
from itugeo._units import Array

# Just over 100 %, so that 100 % itself has a place on the scale.
_CERTAINTY = 100.0001
_NINES = (0, 90, 99, 99.9, 99.99, 99.999, 100)
_BETWEEN_NINES = (50, 80, 95, 98, 99.5, 99.8, 99.95, 99.98, 99.995, 99.998)
# The targets that services are sold at, which are the edges of the bands of a service map.
_TARGETS = (0, 50, 90, 95, 98, 99, 99.5, 99.8, 99.9, 99.95, 99.99, 99.999, 100)
# Where most of a map has reached this, as with a second gateway, these edges tell it apart.
_HIGH, _HIGH_TARGETS = 99.95, (99.98, 99.995, 99.998, 99.9995, 99.9999)
# A value that equals a target but for rounding has met it.
_ROUNDING = 1e-9


def _to_nines(percent: Array) -> Array:
    return -np.log10(np.maximum(_CERTAINTY - percent, 1e-9))


def _from_nines(nines: Array) -> Array:
    return _CERTAINTY - 10.0**-nines


def _to_decades(values: Array) -> Array:
    """Unlike a logarithm, this puts zero below the scale, where it would otherwise be blank."""
    return np.log10(np.maximum(values, 1e-30))


def _from_decades(decades: Array) -> Array:
    return 10.0**decades


NINES = (_to_nines, _from_nines)


class Scale(NamedTuple):
    cmap: colors.Colormap
    norm: colors.Normalize
    extend: Any
    spacing: str  # "linear", "log", "nines" or "bands"

    def drawable(self, values: Array) -> Array:
        """The values with infinities just off the scale, since Matplotlib leaves them blank."""
        low, high = self.norm.vmin or 0, self.norm.vmax or 0
        return np.nan_to_num(values, nan=np.nan, neginf=2 * low - high, posinf=2 * high - low)


def finite(field: xr.DataArray) -> Array:
    values = np.asarray(field.values, dtype=float)
    return values[np.isfinite(values)]


def is_availability(field: xr.DataArray, values: Array) -> bool:
    in_range = values.size > 0 and 0 <= values.min() <= values.max() <= 100
    return bool(in_range and labels.is_availability(field))


def is_plain_loss(field: xr.DataArray, values: Array) -> bool:
    """Whether the field is a loss, or its fades, and is nowhere negative and not all zero."""
    is_amount = labels.is_loss(field) or labels.counts_fades(field)
    return bool(is_amount and values.size and values.min() >= 0 and values.max() > 0)


def check_log(values: Array, options: Options) -> None:
    """Refuse a logarithmic scale that could not show the values."""
    if options.log and values.size and (values.min() < 0 or values.max() == 0):
        problem = "{} needs values above 0, and these run from {} to {}."
        ends = f"{values.min():g}", f"{values.max():g}"
        raise InputError(phrase(problem, setting("log", True), *ends), "Leave it out.", "log")


def tick_locator(spacing: str, low: float, high: float, narrow: bool) -> ticker.Locator | None:
    """Round places on an axis that is not linear; fewer on a narrow one."""
    if spacing == "nines":
        ticks = [tick for tick in _NINES if low - 1e-5 <= tick <= high + 1e-5]
        if len(ticks) < (3 if narrow else 4):
            ticks += [tick for tick in _BETWEEN_NINES if low - 1e-5 <= tick <= high + 1e-5]
        return ticker.FixedLocator(sorted(ticks)) if len(ticks) > 2 else ticker.MaxNLocator(4)
    if spacing != "log":
        return None
    if high < 5 * low:
        return ticker.MaxNLocator(5)
    subs = (1, 2, 5) if high <= (100 if narrow else 2000) * low else (1,)
    return ticker.LogLocator(subs=subs, numticks=6 if narrow else 12)


def set_ticks(axis: Axis, spacing: str, low: float, high: float, narrow: bool) -> None:
    """Plain numbers at those places."""
    if (locator := tick_locator(spacing, low, high, narrow)) is None:
        return
    if spacing == "nines":
        axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_locator(locator)
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def colormap(cmap: Colours) -> colors.Colormap:
    """A colour map from itself, its name, or a list of colours."""
    if isinstance(cmap, str | colors.Colormap):
        return mpl.colormaps.get_cmap(cmap)
    return colors.ListedColormap(list(cmap))


def picked(cmap: Colours, count: int) -> list[ColorType]:
    """Colours for so many things: the first of a short list, or spread over a smooth map."""
    shades = colormap(cmap)
    picks = np.arange(count) % shades.N if shades.N <= 20 else np.linspace(0, 0.92, count)
    return [tuple(colour) for colour in shades(picks)]


def _limits(field: xr.DataArray, values: Array, options: Options) -> tuple[float, float, bool]:
    """The ends of the scale, and whether it diverges: by xarray's rules, and two of our own."""
    vmin, vmax, center = options.vmin, options.vmax, options.center
    if np.ndim(options.levels):
        vmin, vmax = min(options.levels), max(options.levels)
        return vmin, vmax, center is not False and (center is not None or vmin < 0 < vmax)
    if values.size == 0:
        values = np.array([0.0, 1.0])
    ends = np.percentile(values, [2, 98]) if options.robust else (values.min(), values.max())
    if field.name == "xpd" and values.size > 100:
        # It grows without limit where there is hardly any rain, and only its low values matter.
        ends = ends[0], np.percentile(values, 95)
    low = float(ends[0] if vmin is None else vmin)
    high = float(ends[1] if vmax is None else vmax)
    given = [end for end in (vmin, vmax) if end is not None]
    # A little land lies below the sea, but a loss is negative only as a difference.
    signed = low < 0 < high and len(given) < 2 and field.name not in ("altitude", "xpd")
    signed |= labels.is_loss(field) and low < 0 and not given
    if center is not False and (center is not None or signed):
        middle = float(center or 0)
        if len(given) == 2:
            if not low < middle < high:
                raise ValueError(f"center {middle:g} must lie between vmin and vmax")
            return low, high, True
        reach = max(abs(end - middle) for end in given or (low, high)) or 1
        return middle - reach, middle + reach, True
    if low >= high:
        reach = 0.1 * abs(given[0] if given else low) or 1
        if vmin is not None or (not given and low == 0):
            return low, low + reach, False
        return high - reach, high if given else high + reach, False
    return low, high, False


def _spacing(field: xr.DataArray, values: Array, options: Options) -> str:
    if options.given("norm", "levels"):
        return "log" if isinstance(options.norm, colors.LogNorm) else "linear"
    if is_availability(field, values) and options.log is not False:
        return "nines"
    if options.log is not None:
        return "log" if options.log else "linear"
    if is_plain_loss(field, values) and not options.given("vmin", "vmax", "robust"):
        # A linear scale would give much of the picture nearly the same colour.
        crowded = np.mean(values < 0.1 * values.max()) > 0.45
        wide = np.mean(values < 0.03 * values.max()) > 0.1
        return "log" if crowded or wide else "linear"
    return "linear"


def _target_edges(values: Array, low: float, high: float, options: Options) -> list[float]:
    """The edges of the bands that cover a range of availability."""
    targets = sorted([*_TARGETS, *_HIGH_TARGETS] if np.median(values) > _HIGH else _TARGETS)
    if options.vmin is None:
        low = max(target for target in targets if target <= low + _ROUNDING)
    if options.vmax is None:
        high = min((target for target in targets if target >= high - _ROUNDING), default=100)
    return [low, *(target for target in targets if low < target < high), min(high, 100)]


def _banded(edges: Array, cmap: colors.Colormap, extend: Any, spacing: str) -> Scale:
    bands = len(edges) - 1 + {"neither": 0, "both": 2}.get(extend, 1)
    cmap = cmap if bands <= cmap.N else cmap.resampled(bands)
    return Scale(cmap, colors.BoundaryNorm(edges, cmap.N, extend=extend), extend, spacing)


def _log_norm(values: Array, low: float, high: float, options: Options) -> colors.Normalize:
    if options.vmin is None:
        # Rain fades away to nothing, and its last decades would take up the scale.
        low = max(low, high * (1e-5 if low > 0.01 else 1e-3))
    if values.size and values.min() <= 0:
        return colors.FuncNorm((_to_decades, _from_decades), low, high)
    return colors.LogNorm(low, high)


def _boundaries(low: float, high: float, options: Options) -> Array:
    if np.ndim(options.levels):
        return np.unique(np.asarray(options.levels, dtype=float))
    if options.given("vmin", "vmax"):
        return np.linspace(low, high, options.levels)
    return np.asarray(ticker.MaxNLocator(options.levels - 1).tick_values(low, high))


def _overflow(field: xr.DataArray, low: float | None, high: float | None) -> str:
    """Which ends of the scale some values lie beyond."""
    under, over = (field.values < low).any(), (field.values > high).any()
    if under:
        return "both" if over else "min"
    return "max" if over else "neither"


def colour_scale(field: xr.DataArray, options: Options) -> Scale:
    """One scale for all panels."""
    values = finite(field)
    check_log(values, options)
    low, high, diverging = _limits(field, values, options)
    spacing = "linear" if diverging else _spacing(field, values, options)
    default = xr.get_options()["cmap_divergent" if diverging else "cmap_sequential"]
    cmap = colormap(default if options.cmap is None else options.cmap)
    norm: colors.Normalize
    if options.norm is not None:
        norm = copy.deepcopy(options.norm) if not options.norm.scaled() else options.norm
        for name in options.given("vmin", "vmax"):
            setattr(norm, name, getattr(options, name))
        kept = values[(low <= values) & (values <= high)]
        norm.autoscale_None(kept if kept.size else np.array([1.0, 10.0]))
    elif options.levels is not None:
        edges = _boundaries(low, high, options)
        extend = options.extend or _overflow(field, edges[0], edges[-1])
        return _banded(edges, cmap, extend, spacing)
    elif spacing == "nines":
        if values.min() == values.max() and not options.given("vmin", "vmax"):
            low, high = min(values[0], 90), max(values[0], 99.99)
        if len(targets := _target_edges(values, low, high, options)) > 4:
            edges = np.append(np.array(targets[:-1]) - _ROUNDING, targets[-1] + _ROUNDING)
            extend = options.extend or _overflow(field, edges[0], edges[-1])
            return _banded(edges, cmap, extend, "bands")
        norm = colors.FuncNorm(NINES, low, min(high, 100))
    elif spacing == "log":
        norm = _log_norm(values, low, high, options)
    elif diverging and options.center is not None and len(options.given("vmin", "vmax")) == 2:
        norm = colors.TwoSlopeNorm(float(options.center), low, high)
    else:
        norm = colors.Normalize(low, high)
    return Scale(cmap, norm, options.extend or _overflow(field, norm.vmin, norm.vmax), spacing)
