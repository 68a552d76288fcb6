"""Places on the Earth: regular grids, and the latitudes and longitudes of any Dataset."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from itugeo._budget.air import Air, Atmosphere, Formula, same_as
from itugeo._budget.climate import REPLACEABLE, Ground
from itugeo._cluster import at_once
from itugeo._countries import country_bounds
from itugeo._errors import InputError
from itugeo._labels.blocks import Blocks, Input
from itugeo._labels.variables import Names, Variables
from itugeo._units import Array, checked, floats, in_range, unit_for
from itugeo._vocabulary import attributes

_FINEST = 1e-5  # degrees: about a metre
_SLACK = 1e-9


def _axis(first: float, last: float, step: float) -> Array:
    count = math.floor((last - first) / step + _SLACK) + 1
    return np.minimum(np.round(first + step * np.arange(count), 10), last)


def _on_whole_steps(bounds: Sequence[float], step: float) -> list[float]:
    """The bounds moved outwards to multiples of the step, so that the places are round numbers."""
    west, south = (round(step * math.floor(edge / step), 10) for edge in bounds[:2])
    east, north = (round(step * math.ceil(edge / step), 10) for edge in bounds[2:])
    return [west, max(south, -90), min(east, west + 360), min(north, 90)]


def checked_bounds(bounds: Sequence[float]) -> tuple[float, float, float, float]:
    """West, south, east and north, with an east that is no less than the west."""
    try:
        edges = floats("elevation", bounds)
    except ValueError:
        edges = np.empty(0)
    if edges.shape != (4,) or not np.isfinite(edges).all():
        raise ValueError(f"bounds must be four numbers (west, south, east, north), not {bounds!r}")
    west, south, east, north = edges.tolist()
    if not -90 <= south <= north <= 90:
        raise ValueError(
            f"bounds are (west, south, east, north), with -90 <= south <= north <= 90; "
            f"south is {south:g} and north is {north:g}"
        )
    checked("lon", [west, east])
    if east < west:
        east = west + (east - west) % 360
    if east - west > 360:
        raise ValueError(f"bounds span {east - west:g} degrees of longitude, more than the globe")
    return west, south, east, north


def grid(
    step: float, bounds: Sequence[float] | None = None, *, country: str | None = None
) -> xr.Dataset:
    """A regular grid of places, with no data.

    Parameters
    ----------
    step : float
        The spacing, in degrees.
    bounds : (west, south, east, north), optional
        A region, in degrees, with its edges included. If east is less than west, the region
        crosses the date line, and its longitudes run on past 180 so that they keep rising.
        The default is the globe, from -180 up to but not including 180.
    country : str, optional
        In place of `bounds`: a country's name or ISO code. The region has a little margin.

    Returns
    -------
    xarray.Dataset
        With the coordinates ``lat`` and ``lon``.

    Examples
    --------
    >>> import itugeo
    >>> itugeo.grid(10, bounds=(170, -10, -170, 10)).lon.values
    array([170., 180., 190.])
    """
    try:
        spacing = float(floats("elevation", step))
    except (TypeError, ValueError):
        spacing = math.nan
    if not _FINEST <= spacing <= 180:
        raise ValueError(f"step must be one number from {_FINEST:g} to 180 degrees, not {step!r}")
    if country is not None:
        if bounds is not None:
            raise InputError("country sets the bounds:", "give one or the other", "country")
        bounds = _on_whole_steps(country_bounds(country), spacing)
    west, south, east, north = checked_bounds((-180, -90, 180, 90) if bounds is None else bounds)
    lon = _axis(west, east, spacing)
    return xr.Dataset(
        coords={
            "lat": ("lat", _axis(south, north, spacing), attributes("lat")),
            "lon": ("lon", lon[lon < west + 360 - _SLACK], attributes("lon")),
        }
    )


def has_places(variables: Variables) -> bool:
    return variables.find("lat") is not None and variables.find("lon") is not None


def is_grid(variables: Variables) -> bool:
    """Whether the places span more than one dimension. Results on them are lazy."""
    keys = (variables.find("lat"), variables.find("lon"))
    held = variables.ds.variables
    return None not in keys and len({dim for key in keys for dim in held[key].dims}) > 1


def degrees(axis: str, variable: xr.Variable) -> Callable[[Array], Array]:
    """What brings a variable's latitudes or longitudes to degrees."""
    return partial(in_range, axis, variable.attrs.get("units"), None)


def locate(variables: Variables) -> tuple[Input, Input]:
    """Latitude and longitude in degrees."""
    lat, lon = variables.read("lat"), variables.read("lon")
    if lat is None or lon is None:
        raise variables.too_little(
            [name for name, found in (("lat", lat), ("lon", lon)) if found is None],
            "Start from itugeo.grid or itugeo.read_sites, or assign lat and lon coordinates.",
        )
    return lat, lon


def position(variables: Variables) -> tuple[xr.Variable, xr.Variable]:
    """`locate`, as variables in memory."""
    lat, lon = (at_once(each.as_variable().compute) for each in locate(variables))
    return lat, lon


def own_altitude(variables: Variables) -> Input | None:
    """The altitude of the sites, if the Dataset gives it."""
    for quantity in ("surface_altitude", "altitude"):
        if (found := variables.read(quantity, like="surface_altitude")) is not None:
            return found
    return None


def is_column(variable: xr.Variable) -> bool:
    """Whether a variable is from a site table."""
    return "column" in variable.attrs or "source_column" in variable.attrs


def has_blank_cells(variable: xr.Variable) -> bool:
    """Whether a column of a site table leaves some sites to the default."""
    return is_column(variable) and bool(variable.isnull().any())


def other_columns(ds: xr.Dataset, names: Names) -> list[Hashable]:
    """The columns that a site table only carries along, whatever their headers may suggest."""
    return [
        key
        for key, each in ds.variables.items()
        if "column" in each.attrs and "units" not in each.attrs
        if key not in (*(names or {}).values(), *REPLACEABLE)
    ]


def with_mapped_blanks(ds: xr.Dataset, name: str) -> xr.Dataset:
    """The sites, with the map's value where their column for this quantity is blank."""
    if name not in ds.coords or not has_blank_cells(column := ds.variables[name]):
        return ds
    variables = Variables(ds)
    if not has_places(variables):
        return ds
    recipe = Atmosphere(origins=(Sites(variables), Ground())).recipe([key := f"mapped_{name}"])
    found = Blocks(recipe.inputs).map(partial(_quantity, recipe.formulas, key), [key])[key]
    unit = unit_for(name, column.attrs.get("units"))
    filled = column.fillna((found - unit.offset) / unit.scale)
    return ds.assign_coords({name: (filled.dims, filled.data, column.attrs)})


def _quantity(
    formulas: Mapping[str, Formula], name: str, arrays: Mapping[str, Array]
) -> dict[str, Array]:
    return {name: Air(formulas, arrays)[name]}


def _filled(values: Array, default: Array) -> Array:
    return np.where(np.isnan(values), default, values)


class Sites:
    """What a Dataset says of its places, in place of the maps: an origin of an `Atmosphere`."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables

    def __contains__(self, quantity: str) -> bool:
        if quantity == "altitude" and self._variables.find("surface_altitude") is not None:
            return True
        is_known = quantity in ("lat", "lon", "altitude", *REPLACEABLE)
        return is_known and self._variables.find(quantity) is not None

    def __getitem__(self, quantity: str) -> Formula:
        variables = self._variables
        if quantity not in REPLACEABLE:
            return same_as(
                own_altitude(variables) if quantity == "altitude" else variables.read(quantity)
            )
        key, own = variables.find(quantity), variables.read(quantity)
        formula = same_as(own)
        if has_blank_cells(variables.ds.variables[key]):
            formula = Formula(_filled, (own, f"mapped_{quantity}"))
        return formula._replace(sources=((quantity, str(key)),))
