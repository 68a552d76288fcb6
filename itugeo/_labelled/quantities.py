"""Take the unit off an astropy or pint quantity that is inside a variable."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from itugeo._units import unit_of


def _sample(variable: xr.Variable) -> Any:
    """An array of the kind that the variable holds, got without reading or computing it."""
    if not variable.dims and isinstance(variable.data, np.ndarray):  # one number costs nothing
        return variable.data
    if variable.chunks is None:
        return variable[(slice(0, 0),) * variable.ndim].data
    if unit_of(variable.data) is not None:  # pint goes around dask
        return variable.data

    from dask.array.utils import meta_from_array

    return meta_from_array(variable.data)


def unwrapped(variable: xr.Variable) -> xr.Variable:
    """Bare numbers, with the quantity's unit as the attribute `units`. Others pass unchanged."""
    if (unit := unit_of(_sample(variable))) is None:
        return variable
    data = getattr(variable.data, "magnitude", variable.data)
    if variable.chunks is None:
        data = np.asarray(data)
    else:
        data = data.map_blocks(np.asarray, meta=np.empty((0,) * data.ndim, data.dtype))
    return xr.Variable(variable.dims, data, {**variable.attrs, "units": unit})
