"""The share of a region in which a field meets a limit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from itugeo._budget.budget import Arrays
from itugeo._countries import country_name
from itugeo._errors import InputError, warn
from itugeo._labels import places
from itugeo._labels.blocks import Blocks, Input
from itugeo._labels.call import Call, Values
from itugeo._labels.variables import Variables
from itugeo._questions.availability import with_bound
from itugeo._questions.regions import Cells, shape_of
from itugeo._record import RECORD, record_holds, with_own_bound
from itugeo._units import Array
from itugeo._version import __version__

_SIGNS = {"at_least": 1, "at_most": -1}
_SUMS = ("covered", "missed", "unsettled")
_UNSETTLED = (
    "in some cells the value is only a bound, which cannot settle the limit. They count as not "
    "covered, so the coverage is at least that given, and its `bound` is 1."
)
_NO_WEIGHT = "the coverage is NaN where the weights in a region add up to nothing."


def _axes(field: xr.DataArray, name: str) -> tuple[xr.Variable, xr.Variable]:
    """Latitude and longitude, each along a dimension of its own."""
    variables = Variables(field.coords.to_dataset())
    if places.is_grid(variables):
        lat, lon = places.position(variables)
        if lat.ndim == lon.ndim == 1:
            return lat, lon
    raise InputError(
        f"coverage needs {name} on a grid with one axis of latitude and one of longitude.",
        "Start from itugeo.grid, or regrid it.",
    )


def _limit(name: str, value: Values, field: xr.DataArray) -> xr.DataArray:
    is_named = isinstance(value, xr.DataArray | xr.Variable)
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "fiu" or not numbers.size or np.isnan(numbers).any():
        raise InputError(f"{name} must be numbers, not {value!r:.60}", argument=name)
    if numbers.ndim > 1 and not is_named:
        raise InputError(f"{name} has dimensions with no names:", "pass it as a DataArray", name)
    limit = xr.DataArray(value if is_named else xr.Variable([name] * numbers.ndim, numbers))
    units = field.attrs.get("units", limit.attrs.get("units"))
    if limit.attrs.get("units", units) != units:
        problem = f"{name} is in {limit.attrs['units']}, and the field in {units}:"
        raise InputError(problem, "convert it", name)
    attrs = {"long_name": name.replace("_", " ")} | ({"units": units} if units else {})
    return limit.astype(float).drop_attrs(deep=False).assign_attrs(attrs)


def _checked_weights(weights: Array) -> Array:
    if np.any((weights < 0) | np.isinf(weights)):
        raise InputError("weights must be finite, and not negative", argument="weights")
    return np.nan_to_num(weights.astype(float))


def _weights(weights: object, field: xr.DataArray, call: Call) -> xr.Variable:
    """On the field's grid, whatever they call its axes."""
    if not isinstance(weights, xr.DataArray) or weights.dtype.kind not in "fiub":
        problem = "weights must be a DataArray of numbers on the field's grid"
        raise InputError(problem, argument="weights")
    ours = [each.dims[0] for each in _axes(field, "a field")]
    if not set(ours) & set(weights.dims):
        theirs = [each.dims[0] for each in _axes(weights, "weights")]
        weights = weights.rename(dict(zip(theirs, ours, strict=True)))
    for dim in set(ours) & set(weights.indexes) & set(field.indexes):
        # Picking the field's places from a finer grid would drop the people in between.
        steps = [np.median(abs(np.diff(np.sort(each[dim])))) for each in (weights, field)]
        if not np.isclose(steps[0], steps[1], rtol=0.01):
            problem = f"weights have another step in {dim} than the field."
            raise InputError(problem, "Add them up in the field's cells first.", "weights")
    return call.aligned("weights", weights)


def _judged(arrays: Arrays) -> dict[str, np.ndarray]:
    """The weight of each cell, where it is covered, where it is not, and where that is unsure."""
    values, bound = arrays["values"], arrays.get("bound", np.zeros(()))
    # 100 - availability keeps the flags. Its least values are then "at most".
    bound = np.where((bound > 0) & (values < 0.5) & arrays["of_availability"], -1, bound)
    surely = perhaps = np.ones((), bool)
    for name in _SIGNS.keys() & arrays.keys():
        limit = arrays[name].astype(values.dtype if values.dtype.kind == "f" else float)
        meets = values >= limit if name == "at_least" else values <= limit
        surely = surely & meets & (_SIGNS[name] * bound >= 0)
        perhaps = perhaps & (meets | (_SIGNS[name] * bound > 0))
    weight = arrays["part"] * arrays.get("weights", 1)
    kinds = surely, ~surely, perhaps & ~surely
    return {name: weight * kind for name, kind in zip(_SUMS, kinds, strict=True)}


def _share(arrays: Arrays) -> dict[str, np.ndarray]:
    covered, missed, unsettled = (arrays[name] for name in _SUMS)
    whole = covered + missed
    if np.any(unsettled > 0):
        warn(_UNSETTLED)
    if np.any(whole == 0):
        warn(_NO_WEIGHT)
    with np.errstate(invalid="ignore"):
        return {"coverage": 100 * (covered / whole), "bound": unsettled > 0}


def _sums(
    inputs: Mapping[str, xr.Variable], dims: list[Hashable], cells: Cells, areas: Array
) -> list[xr.Variable]:
    """Over the cells round one region, which are all that a lazy field then computes."""
    rows, columns = np.argsort(cells.rows), np.argsort(cells.columns)
    window = dict(zip(dims, (cells.rows[rows], cells.columns[columns]), strict=True))
    part = areas / cells.areas if "weights" in inputs else areas
    near = {"part": Input(xr.Variable(dims, part[np.ix_(rows, columns)]))}
    for name, variable in inputs.items():
        picked = variable.isel(window, missing_dims="ignore")
        near[name] = (
            Input.prepared(picked, _checked_weights) if name == "weights" else Input(picked)
        )
    found = Blocks(near).map(_judged, _SUMS)
    return [found[name].sum(dims, skipna=False) for name in _SUMS]


def _name(region: object) -> str:
    return country_name(region) if isinstance(region, str) else "the shape"


def coverage(
    field: xr.DataArray, limits: Mapping[str, Values | None], region: Any, weights: object
) -> xr.DataArray:
    if field.dtype.kind not in "fiub":
        raise InputError(f"coverage needs a field of numbers, and this one holds {field.dtype}")
    given = {name: _limit(name, each, field) for name, each in limits.items() if each is not None}
    if not given:
        raise InputError("coverage needs a limit:", "give at_least or at_most")
    if len(given) == 2 and (given["at_least"] > given["at_most"]).all():
        raise InputError("at_least is above at_most, so nothing could be covered")
    field = with_own_bound(field)
    lat, lon = _axes(field, "a field")
    grid, dims = Cells.around(lat.values, lon.values), [*lat.dims, *lon.dims]

    call = Call(field.coords.to_dataset())
    inputs = {"values": field.variable, "of_availability": xr.Variable((), False)}
    if "bound" in field.coords:
        inputs["bound"] = field["bound"].variable
        subject = str(field["bound"].attrs.get("long_name"))
        inputs["of_availability"] = xr.Variable((), "availability" in subject)
    for name, limit in given.items():
        inputs[name] = call.aligned(name, limit)
        call.carry(name, inputs[name])
    if weights is not None:
        inputs["weights"] = _weights(weights, field, call)

    is_list = isinstance(region, list | tuple) or np.ndim(region) == 1
    regions = list(np.asarray(region, dtype=object)) if is_list else [region]
    if not regions or (is_list and not all(isinstance(each, str) for each in regions)):
        raise InputError("a list of regions must name one country or more", argument="region")
    if is_list and "region" in field.dims:
        raise InputError("the field already has a dimension 'region':", "rename it", "region")
    sums = []
    for each in regions:
        cells, areas = (
            (grid, grid.areas) if each is None else grid.within(shape_of(each), _name(each))
        )
        sums.append(_sums(inputs, dims, cells, areas))
    join = partial(xr.Variable.concat, dim="region") if is_list else next
    totals = {name: Input(join(each[n] for each in sums)) for n, name in enumerate(_SUMS)}
    found = Blocks(totals).map(_share, {"coverage": float, "bound": np.int8})

    call.forget("bound", *dims)
    if is_list or isinstance(region, str):
        names = xr.Variable(["region"] * is_list, regions if is_list else region)
        call.carry("region", names)
    labelled = call.coordinates(found["coverage"].dims).variables
    result = xr.DataArray(found["coverage"], dict(labelled), name="coverage")
    result.attrs = _attributes(field, region is None, weights is None)
    return with_bound(result, found["bound"], "coverage")


def _attributes(field: xr.DataArray, whole_grid: bool, by_area: bool) -> dict[str, object]:
    holds = record_holds(field)
    record = {key: each for key, each in field.attrs.items() if key in RECORD and holds}
    subject = (holds and field.attrs.get("long_name")) or field.name or "the field"
    note = (
        f"Coverage is itugeo's own: the share of the {'grid' if whole_grid else 'region'}, by "
        f"{'area' if by_area else 'the given weights'}, that meets the limit on {subject}. "
        "A cell with no value is not covered."
    )
    return record | {
        "long_name": "coverage",
        "units": "%",
        "comment": f"{note} {record.get('comment', '')}".strip(),
        "itugeo_version": __version__,
    }
