"""Open a cube as a lazy Dataset on its own grid."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from operator import call

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from itugeo._cluster import Stamped
from itugeo._maps import store
from itugeo._maps.catalogue import MONTHS, PRODUCTS
from itugeo._maps.source import Source
from itugeo._vocabulary import attributes, month_number


def open_cube(name: str, month: int | str | Sequence[int | str] | None = None) -> xr.Dataset:
    """Open one of the ITU's sets of maps, lazily and on its own grid.

    Parameters
    ----------
    name : str
        Converted on first use: ``"p840-8"``, ``"p836-6"``, ``"p1510-1"``, ``"p1511-2"``,
        ``"p837-7"``, ``"p837-7-rainfall"``, ``"p839-4"`` or ``"p453-14"``. Once fetched:
        ``"p840-9"``, ``"p840-9-lognormal"``, ``"p2145-0"`` or ``"p2145-0-weibull"``.
    month : int, str or list, optional
        1 to 12 or a name such as ``"feb"``. A list, or ``"all"``, gives a dimension. The default
        is the year, or all twelve months for ``"p837-7-rainfall"``, which has no annual map.

    Returns
    -------
    xarray.Dataset
        Along ``lat`` and ``lon``, and ``probability`` (%) and ``month`` where it has them.

    Examples
    --------
    >>> import itugeo
    >>> itugeo.open_cube("p840-8").reduced_liquid_content.dims
    ('probability', 'lat', 'lon')
    """
    has_no_year = name in PRODUCTS and PRODUCTS[name].periods == MONTHS
    if (month is None and has_no_year) or str(month).strip().lower() == "all":
        month = MONTHS
    given = np.asarray(month)
    months = [None] if month is None else [month_number(one) for one in given.ravel().tolist()]
    if not months:
        raise ValueError("month is empty: give at least one value")
    cubes = [store.cube(name, number) for number in months]
    first = cubes[0]
    axes = {"lat": first.grid.latitudes(), "lon": first.grid.longitudes()}
    if first.levels:
        axes["probability"] = np.array(first.levels)
    coords = {key: (key, values, attributes(key)) for key, values in axes.items()}
    if month is not None:
        coords["month"] = "month", np.array(months, np.int32), attributes("month")

    edition = {"editions": f"ITU-R {PRODUCTS[name].recommendation}"}
    variables = {}
    for variable, stored in first.variables.items():
        if all(variable in cube.variables for cube in cubes):
            leading = ("month", "probability") if stored.has_levels else ("month",)
            dims = (*leading, "lat", "lon")
            variables[variable] = dims, _stack(cubes, variable), {**stored.attrs, **edition}
    shared = {
        key: value
        for key, value in first.attrs.items()
        if all(cube.attrs.get(key) == value for cube in cubes)
    }
    ds = xr.Dataset(variables, coords, {**shared, **edition})
    if PRODUCTS[name].maps:
        ds.attrs["maps"] = PRODUCTS[name].maps
    return ds if given.ndim else ds.isel(month=0)


def _whole(source: Source, rank: int) -> np.ndarray:
    month, variable, _ = key = source.keys[0]
    values = source.whole(key) / source.cubes[month].variables[variable].divisor
    return np.expand_dims(values, tuple(range(rank - 2)))


def _stack(cubes: list[store.CubeFile], variable: str) -> da.Array:
    """A chunk for each map, so that a selection reads, or sends to a cluster, only its own."""
    first = cubes[0]
    leading = [len(cubes)]
    if first.variables[variable].has_levels:
        leading.append(len(first.levels))
    name = f"{variable}-{tokenize([cube.fingerprint for cube in cubes], variable)}"
    graph = {}
    for index in np.ndindex(*leading):
        cube = cubes[index[0]]
        source = Source.of({cube.month: cube}, [variable], index[1:])
        graph[name, *index, 0, 0] = call, Stamped(partial(_whole, source, len(leading) + 2))
    chunks = (*((1,) * size for size in leading), (first.grid.rows,), (first.grid.columns,))
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks)))
