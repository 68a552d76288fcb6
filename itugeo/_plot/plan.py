"""Decide from names and shapes alone what each dimension becomes, and how much to compute."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import xarray as xr

from itugeo._vocabulary import LATITUDE_NAMES, LONGITUDE_NAMES

MAX_PANELS = 144
MAX_LINES = 1000
MAX_BARS = 60
# Up to so many sites get their values written, on a map or beside bars.
NAMED_SITES = 30

# What one picture can show: cells along a side of a map, points, and samples of all its lines.
_CELLS = {"grid": 2400, "swath": 1200}
_POINTS = 300_000
_SAMPLES = 4_000_000
# Up to so many sites become a line each, if they would otherwise need more panels than this.
_FEW_SITES = 16
_FEW_PANELS = 4
# More panels than this say less than a curve or a sum.
_MANY_PANELS = 12

VERTICAL = ("altitude", "height", "pressure", "level", "pressure_level", "plev")
# Coordinates that make a good abscissa. Among those of one length, the first wins.
_ABSCISSAE = (
    *("probability", "frequency", *VERTICAL, "margin", "elevation", "distance", "month"),
    *("platform_altitude", "antenna_diameter", "system_temperature", "tilt", "needed"),
    *("duration", "availability", "risk", "snr", "at_least", "at_most"),
)
# Coordinates that are drawn or stated. Other coordinates that vary along a map are not computed.
PARAMETERS = (
    *("frequency", "elevation", "minimum_elevation", "probability", "margin", "month", "needed"),
    *("satellite_longitude", "platform_altitude", "tilt", "antenna_diameter"),
    *("antenna_efficiency", "system_temperature", "duration", "availability", "risk", "snr"),
)


class Plan(NamedTuple):
    """The part that each dimension plays. Those not named have length one."""

    kind: str  # "grid", "swath", "points", "lines" or "bars"
    dims: tuple[Hashable, ...]  # of one map, one line or one set of bars
    panels: tuple[Hashable, ...] = ()  # the last runs fastest
    shape: tuple[int, int] = (1, 1)  # rows and columns of panels
    lat: Hashable = None
    lon: Hashable = None
    along: Hashable = None  # the coordinate that lines are drawn against
    vertical: bool = False
    hue: Hashable = None

    @property
    def is_map(self) -> bool:
        return self.kind in ("grid", "swath", "points")


def _find(field: xr.DataArray, names: Sequence[str], standard_name: str) -> Hashable:
    spelled = {str(name).lower(): name for name in field.coords}
    found = [spelled[name] for name in names if name in spelled]
    found += [n for n, c in field.coords.items() if c.attrs.get("standard_name") == standard_name]
    return found[0] if found else None


def place_names(field: xr.DataArray) -> tuple[Hashable, Hashable]:
    """The coordinates of latitude and longitude. XLAT and XLONG are WRF's."""
    lat = _find(field, (*LATITUDE_NAMES, "xlat"), "latitude")
    return lat, _find(field, (*LONGITUDE_NAMES, "xlong"), "longitude")


def _dimension(field: xr.DataArray, keyword: str, name: Hashable) -> Hashable:
    """The dimension that the caller means by a dimension's or a coordinate's name."""
    if name in field.dims:
        return name
    if name in field.coords and field[name].ndim == 1:
        return field[name].dims[0]
    known = ", ".join(map(str, field.dims))
    raise ValueError(f"{keyword}={name!r} is not along one dimension of the field: it has {known}")


def map_plan(field: xr.DataArray, lat: Hashable, lon: Hashable) -> Plan | None:
    """The kind of map that the places make, if they make one."""
    if lat is None or lon is None:
        return None
    places = tuple(dict.fromkeys(field[lat].dims + field[lon].dims))
    long = tuple(dim for dim in places if field.sizes[dim] > 1)
    if len(places) == 2 and field[lat].ndim == field[lon].ndim == 1:
        return Plan("grid", places, lat=lat, lon=lon) if len(long) == 2 else None
    if len(long) == 2:
        return Plan("swath", long, lat=lat, lon=lon)
    if long or (places and field.size == 1):
        return Plan("points", long or places, lat=lat, lon=lon)
    return None


def _is_natural(field: xr.DataArray, name: Hashable) -> bool:
    """Whether a coordinate is one that people draw lines against."""
    return name in _ABSCISSAE or field[name].dtype.kind == "M"


def _suits_lines(field: xr.DataArray, plan: Plan, roles: dict[str, Hashable]) -> bool:
    """Whether sites have so long a sweep that curves say more than panels of maps."""
    if plan.kind != "points":
        return False
    sites = math.prod(field.sizes[dim] for dim in plan.dims)
    free = [dim for dim in field.dims if dim not in (*plan.dims, *roles.values())]
    if "duration" in free and field.sizes["duration"] > 1 and sites <= _FEW_SITES:
        return True
    longest = max((field.sizes[dim] for dim in free if _is_natural(field, dim)), default=0)
    return longest > (_FEW_PANELS if sites <= _FEW_SITES else MAX_PANELS)


def _abscissa(field: xr.DataArray, free: Sequence[Hashable], sites: Sequence[Hashable]) -> Hashable:
    """The coordinate to draw lines against when the caller names none."""

    def coordinate(dim: Hashable) -> Hashable:
        if dim in field.coords and dim not in ("level", "layer"):
            return dim
        along = (n for n in _ABSCISSAE if n in field.coords and field[n].dims == (dim,))
        return dim if dim == "site" else next(along, dim)

    def merit(name: Hashable) -> tuple[bool, int, int]:
        rank = _ABSCISSAE.index(name) if name in _ABSCISSAE else len(_ABSCISSAE)
        natural = _is_natural(field, name) or name in (*LATITUDE_NAMES, *LONGITUDE_NAMES)
        return natural and field[name].dims[0] not in sites, field[name].size, -rank

    if not free:
        raise ValueError(
            "there is nothing to draw a single number against: "
            "give more than one place, frequency or probability"
        )
    return max(map(coordinate, free), key=merit)


def _line_plan(
    field: xr.DataArray,
    named: dict[str, Hashable],
    roles: dict[str, Hashable],
    sites: Sequence[Hashable],
) -> Plan:
    free = [dim for dim in field.dims if field.sizes[dim] > 1 and dim not in roles.values()]
    along = named.get("x", named.get("y"))
    if along is None:
        along = _abscissa(field, free, sites)
    vertical = "y" in named or ("x" not in named and along in VERTICAL)
    dim = field[along].dims[0]
    others = [other for other in free if other != dim]
    hue = roles.get("hue", max(others, key=field.sizes.__getitem__, default=None))
    if (count := field.size // field.sizes[dim]) > MAX_LINES:
        factors = " x ".join(f"{n} {d}" for d, n in field.sizes.items() if d != dim and n > 1)
        raise ValueError(
            f"{count} lines ({factors}) are over the limit of {MAX_LINES} in one picture: "
            "select fewer, or write the numbers to a file"
        )
    return Plan("lines", (dim,), along=along, vertical=vertical, hue=hue)


def _arrange(
    field: xr.DataArray, plan: Plan, roles: dict[str, Hashable], col_wrap: int | None
) -> Plan:
    """Spread the remaining dimensions over rows and columns of panels."""
    row, col = roles.get("row"), roles.get("col")
    used = (*plan.dims, plan.hue, row, col)
    free = [dim for dim in field.dims if field.sizes[dim] > 1 and dim not in used]
    if col is None and len(free) > 1:
        # Maps are wide, so a page holds more rows than columns.
        free.sort(key=lambda dim: (field.sizes[dim] <= 4, -abs(field.sizes[dim] - 4)))
    panels = tuple(dim for dim in (row, *free, col) if dim is not None)
    count = math.prod(field.sizes[dim] for dim in panels)
    if count > MAX_PANELS:
        factors = " x ".join(f"{field.sizes[dim]} {dim}" for dim in panels)
        raise ValueError(
            f"{count} panels ({factors}) are over the limit of {MAX_PANELS} in one picture: "
            "select fewer, or write the numbers to a file"
        )
    if col_wrap is not None:
        if not panels or (row is not None and col is not None):
            raise ValueError("col_wrap has no effect without panels, or with both row and col")
        if not isinstance(col_wrap, int) or col_wrap < 1:
            raise ValueError(f"col_wrap must be a number of columns, not {col_wrap!r}")
        columns = min(col_wrap, count)
    elif row is not None:
        columns = count // field.sizes[row]
    elif len(panels) > 1 and (col is not None or field.sizes[panels[-1]] <= 12):
        columns = field.sizes[panels[-1]]
        if col is None and count > 12 * columns:
            columns *= round(math.sqrt(count) / columns) or 1
    else:
        columns = count if count <= 3 else max(2, round(math.sqrt(count)))
        columns = 3 if count in (5, 6) else columns
    return plan._replace(panels=panels, shape=(math.ceil(count / columns), columns))


def _check_values(field: xr.DataArray) -> None:
    if field.dtype.kind not in "fiub":
        raise ValueError(f"only real numbers can be drawn, and this field holds {field.dtype}")
    for dim, size in field.sizes.items():
        if size == 0:
            raise ValueError(f"there is nothing to draw: the selection along {dim} is empty")


def bar_plan(field: xr.DataArray, col_wrap: int | None = None, **names: Hashable) -> Plan | None:
    """A bar for each site, or at one place for each item of a dimension. None if too many."""
    _check_values(field)
    lat, lon = place_names(field)
    roles = {key: _dimension(field, key, name) for key, name in names.items() if name is not None}
    if roles.keys() & {"x", "hue"} or len(set(roles.values())) < len(roles):
        return None
    places = map_plan(field, lat, lon)
    free = [dim for dim in field.dims if dim not in roles.values()]
    if places is not None and (places.kind != "points" or len(places.dims) > 1):
        return None
    if "y" in roles:
        dim = roles["y"]
    elif places is not None and places.dims[0] in free:
        dim = places.dims[0]
    else:
        dim = max(free, key=field.sizes.__getitem__, default=None)
    if dim is None or field.sizes[dim] > MAX_BARS:
        return None
    return _arrange(field, Plan("bars", (dim,), lat=lat, lon=lon), roles, col_wrap)


def suits_bars(field: xr.DataArray) -> bool:
    """Whether a total is at so few sites, or in so few cases at one, that bars say the most."""
    places = map_plan(field, *place_names(field))
    if places is None:
        return field.ndim > 0 and field.size <= _FEW_PANELS
    if places.kind != "points" or _suits_lines(field, places, {}):
        return False
    sites = field.sizes[places.dims[0]]
    return len(places.dims) == 1 and sites <= NAMED_SITES and field.size <= sites * _MANY_PANELS


def summed_shares(field: xr.DataArray, **names: Hashable) -> xr.DataArray:
    """Shares of elevation over a map as their sum, where each bin would take a panel."""
    if field.name != "shares" or field.sizes.get("elevation", 0) <= _MANY_PANELS:
        return field
    places = map_plan(field, *place_names(field))
    if places is None or any(name is not None for name in names.values()):
        return field
    if math.prod(field.sizes[dim] for dim in places.dims) <= _FEW_SITES:
        return field
    elevation = field["elevation"].values
    half_bin = abs(elevation[1] - elevation[0]) / 2
    low, high = elevation.min() - half_bin, elevation.max() + half_bin
    long_name = f"share of the time that the highest satellite is at {low:g}° to {high:g}°"
    total = field.sum("elevation", skipna=False, keep_attrs=True).clip(max=100)
    return total.assign_attrs(long_name=long_name)


def make_plan(field: xr.DataArray, col_wrap: int | None = None, **names: Hashable) -> Plan:
    """Assign the dimensions, following the caller's `x`, `y`, `hue`, `col` and `row`."""
    _check_values(field)
    lat, lon = place_names(field)
    plan = map_plan(field, lat, lon)
    named = {keyword: name for keyword, name in names.items() if name is not None}
    as_map = "x" in named and "y" in named
    if as_map and (not plan or (named.pop("x"), named.pop("y")) != (lon, lat) or "hue" in named):
        raise ValueError(
            "x and y together can only be the longitude and latitude of a map: "
            "for lines give one of them, and hue"
        )
    roles = {keyword: _dimension(field, keyword, name) for keyword, name in named.items()}
    if len(set(roles.values())) < len(roles):
        raise ValueError(f"{' and '.join(roles)} must be along different dimensions")
    if (
        plan is None
        or roles.keys() & {"x", "y", "hue"}
        or set(roles.values()) & set(plan.dims)
        or (not as_map and _suits_lines(field, plan, roles))
    ):
        sites = plan.dims if plan is not None and plan.kind == "points" else ()
        plan = _line_plan(field, named, roles, sites)._replace(lat=lat, lon=lon)
    return _arrange(field, plan, roles, col_wrap)


def thinned(field: xr.DataArray, plan: Plan) -> xr.DataArray:
    """The values that the picture can show, in memory, ordered as panels, hue, then the rest."""
    order = [dim for dim in (*plan.panels, plan.hue, *plan.dims) if dim is not None]
    for dim in field.dims:
        if dim in field.indexes and field.indexes[dim].nlevels > 1:
            field = field.reset_index(dim)
    field = field.squeeze([dim for dim in field.dims if dim not in order])
    wanted = (plan.lat, plan.lon, plan.along, "name", "bound", *PARAMETERS, *field.dims)
    field = field.drop_vars(
        [n for n, c in field.coords.items() if n not in wanted and set(c.dims) & set(plan.dims)]
    )
    panels = plan.shape[0] * plan.shape[1]
    if not plan.is_map:
        most = _SAMPLES * field.sizes[plan.dims[0]] / field.size
    elif plan.kind == "points":
        most = (_POINTS / panels) ** (1 / len(plan.dims))
    else:
        most = _CELLS[plan.kind] / min(math.sqrt(panels), 5)
    strides = {dim: math.ceil(field.sizes[dim] / most) for dim in plan.dims}
    picks = {dim: slice((field.sizes[dim] - 1) % n // 2, None, n) for dim, n in strides.items()}
    unnumbered = {dim: range(field.sizes[dim]) for dim in plan.dims if dim not in field.coords}
    if plan.kind == "lines":
        field = field.assign_coords(unnumbered)
    return field.isel(picks).compute().transpose(*order)
