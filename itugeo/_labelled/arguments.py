"""Turn the arguments of a call into variables, and keep the coordinates that its result needs."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Hashable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from itugeo._errors import InputError, ItugeoWarning, joined, outside_the_package
from itugeo._labelled.broadcast import apply
from itugeo._labelled.quantities import unwrapped
from itugeo._labelled.ranges import Range
from itugeo._labelled.watch import Test, watch
from itugeo._units import ROUNDING, Array, checked, floats, unit_for
from itugeo._vocabulary import QUANTITIES, attributes, month_number

Values: TypeAlias = ArrayLike | xr.DataArray | xr.Variable


def _within(name: str, spelling: object, limits: Range | None, values: Any) -> Array:
    if limits is None:
        return checked(name, values, spelling)
    return limits.check(name, unit_for(name, spelling).convert(floats(name, values)))


def _blank_outside(low: float, high: float, values: Array) -> Array:
    outside = (values < low * (1 - ROUNDING)) | (values > high * (1 + ROUNDING))
    return np.where(outside, np.nan, values)


def _months(values: Any) -> Any:
    if isinstance(values, str) and values.strip().lower() == "all":
        values = range(1, 13)
    array = np.asarray(values, dtype=object)
    known = {month: month_number(month) for month in set(array.flat)}
    return np.array([known[month] for month in array.flat], np.int32).reshape(array.shape)


class Arguments:
    """The arguments of one call on a Dataset.

    A number gives a scalar coordinate, a list a dimension, and a DataArray broadcasts by name.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        for dim, size in ds.sizes.items():
            if size == 0:
                raise ValueError(
                    f"the Dataset is empty along {dim!r}. If it was cut with a slice, give the "
                    "slice's ends in the order and the convention of that coordinate."
                )
        self._carried: dict[Hashable, xr.Variable] = dict(ds.coords.variables)
        self._indexes: dict[Hashable, Any] = dict(ds.xindexes)
        self._sizes: dict[Hashable, int] = dict(ds.sizes)
        self._taken: dict[Hashable, xr.Variable] = {}
        self.watches: list[xr.Variable] = []
        # Of the input's encoding only this is passed on, so that `save` will not overwrite it.
        encodings = ds.encoding, *(each.encoding for each in ds.variables.values())
        sources = (each.get("source") for each in encodings)
        self._origin = {"source": source} if (source := next(filter(None, sources), None)) else {}

    def carry(self, name: Hashable, variable: xr.Variable) -> None:
        """Return one of the Dataset's data variables as a coordinate."""
        self._carried[name] = variable

    def forget(self, *names: Hashable) -> None:
        """Leave out coordinates of the Dataset, and dimensions, that do not describe the result."""
        for name in names:
            for known in (self._carried, self._indexes, self._sizes):
                known.pop(name, None)
        self._carried = {
            key: each for key, each in self._carried.items() if not set(each.dims) & set(names)
        }

    def take(self, name: str, value: Any, limits: Range | None = None) -> xr.Variable:
        """The argument in our unit, within `limits` or else plausible. It becomes a coordinate."""
        if isinstance(value, xr.DataArray | xr.Variable):
            given = unwrapped(self._aligned(name, value))
            spelling = given.attrs.get("units")
            variable = apply(partial(_within, name, spelling, limits), given)
        else:
            variable = self._listed(name, _within(name, None, limits, value))
        return self._keep(name, variable)

    def elevation(self, value: Values, limits: Range, free_space: bool = False) -> xr.Variable:
        """`take`, but the cells of a field that are outside the limits become NaN."""
        if isinstance(value, xr.DataArray | xr.Variable):
            given = self.take("elevation", value)
            usable = apply(partial(_blank_outside, limits.low, limits.high), given)
            if limits.high < 90:  # which, unlike the horizon, no one expects to be a limit
                message = f"the result is NaN above {limits.high:g} degrees of elevation."
                self.watch(partial(np.less, limits.high), joined(message, limits.advice), given)
        else:
            usable = self.take("elevation", value, limits)
        if free_space:
            self._taken["elevation"].attrs["angle"] = "free_space"
        return usable

    def label(self, name: str, text: str) -> None:
        """Give the result a scalar coordinate of text."""
        self._keep(name, xr.Variable((), text))
        self._taken[name].attrs = {"long_name": QUANTITIES[name].long_name}

    def warn(self, message: str) -> None:
        """Warn at the line of the user's call."""
        warnings.warn(ItugeoWarning(message), stacklevel=outside_the_package())

    def watch(self, test: Test, message: str, *variables: xr.Variable) -> None:
        """Warn if `test` is true of any cell. For lazy variables, that is found with the result."""
        self.watches.append(watch(test, message, *variables))

    def month(self, value: Any) -> xr.Variable:
        """Months as integers in memory, from numbers or names."""
        if isinstance(value, xr.DataArray | xr.Variable):
            given = self._aligned("month", value)
            return self._keep("month", xr.Variable(given.dims, _months(given.values)))
        return self._keep("month", self._listed("month", _months(value)))

    def coordinates(self, dims: Collection[Hashable]) -> xr.Coordinates:
        """The coordinates of a result with these dimensions. An argument wins over a namesake."""
        taken = xr.Coordinates(
            {
                name: each
                for name, each in self._taken.items()
                if all(dim in dims for dim in each.dims)
            }
        )
        variables = {}
        for name, each in self._carried.items():
            if name not in taken and all(dim in dims for dim in each.dims):
                variables[name] = each.copy(deep=False)
                variables[name].encoding = dict(self._origin)
        indexes = {name: index for name, index in self._indexes.items() if name in variables}
        return xr.Coordinates({**variables, **taken.variables}, {**indexes, **taken.xindexes})

    def _keep(self, name: str, variable: xr.Variable) -> xr.Variable:
        if variable.size == 0:
            raise InputError(f"{name} is empty:", "give at least one value", name)
        if name in self._sizes and variable.dims != (name,):
            raise InputError(
                f"{name} is already a dimension here, so it cannot also name this argument.",
                f"Select from that dimension or rename it, or pass ds.{name} itself.",
                name,
            )
        self._sizes.update(variable.sizes)
        self._taken[name] = xr.Variable(
            variable.dims, variable.data, attributes(name), self._origin
        )
        return variable

    def _listed(self, name: str, values: Any) -> xr.Variable:
        if values.ndim > 1:
            problem = f"{name} has {values.ndim} dimensions with no names:"
            raise InputError(problem, "pass it as a DataArray", name)
        if values.ndim and name in self._sizes:
            own = self._carried.get(name)
            if own is None or not np.array_equal(own.values, values):
                problem = f"the Dataset already has a dimension {name!r} with other values."
                raise InputError(problem, "Select from it or rename it.", name)
        return xr.Variable((name,) if values.ndim else (), values.copy())

    def _aligned(self, name: str, value: xr.DataArray | xr.Variable) -> xr.Variable:
        """Put an array's labels in the order of those already known, and keep its new ones."""
        if isinstance(value, xr.DataArray):
            for dim in value.dims:
                if dim in self._indexes and dim in value.xindexes:
                    value = _in_order(name, value, dim, self._indexes[dim].to_pandas_index())
            for key, coordinate in value.coords.variables.items():
                if key not in self._carried and (coordinate.ndim or key not in self._sizes):
                    self._carried[key] = coordinate
                    if key in value.xindexes:
                        self._indexes[key] = value.xindexes[key]
            value = value.variable
        for dim, size in value.sizes.items():
            if self._sizes.get(dim, size) != size:
                raise InputError(
                    f"{name} has {size} items along {dim!r}, where {self._sizes[dim]} are needed",
                    argument=name,
                )
        return value


def _in_order(name: str, array: xr.DataArray, dim: Hashable, labels: Any) -> xr.DataArray:
    own = array.indexes[dim]
    if own.equals(labels):
        return array
    if str(dim).lower().startswith("lon") and own.dtype.kind in "fiu":
        own, labels = (type(own)(np.round(each.to_numpy() % 360, 9)) for each in (own, labels))
    if own.is_unique and (found := own.get_indexer(labels)).min() >= 0:
        return array.isel({dim: found})
    raise InputError(
        f"{name} does not have the Dataset's {dim!r} values.",
        f"Compute it from this Dataset, or bring it there first with .interp({dim}=ds.{dim}).",
        name,
    )
