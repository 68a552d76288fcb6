"""Warnings that depend on the values, for lazy input as for input in memory."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._errors import ItugeoWarning, outside_the_package
from itugeo._labelled.broadcast import apply, is_lazy
from itugeo._units import Array

Flags = NDArray[np.bool_]
Test = Callable[..., Flags]


def _warn_where(test: Test, message: str, *arrays: Array) -> bool:
    if found := bool(np.any(test(*arrays))):
        warnings.warn(ItugeoWarning(message), stacklevel=outside_the_package())
    return found


def watch(test: Test, message: str, *variables: xr.Variable) -> xr.Variable:
    """Warn if `test` is true of any cell: now, or when a result that is `watched` is computed."""
    return apply(partial(_warn_where, test, message), *variables, dtype=bool)


def _after(values: Array, watch: object) -> Array:
    return values


def watched(variable: xr.Variable, watches: Iterable[xr.Variable]) -> xr.Variable:
    """The same values, which are not computed without the watches that are still to run."""
    for each in filter(is_lazy, watches):
        over_own_dims = each.any([dim for dim in each.dims if dim not in variable.dims])
        tied = apply(_after, variable, over_own_dims, dtype=variable.dtype)
        variable = tied.transpose(*variable.dims)
    return variable
