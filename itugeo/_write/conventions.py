"""Put a Dataset in the form that CF asks of a file, for NetCDF and Zarr alike."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from itugeo._version import OUTPUT_FORMAT, __version__
from itugeo._vocabulary import LATITUDE_NAMES, LONGITUDE_NAMES, attributes
from itugeo._write.blocks import lazy_arrays

_CF_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,199}")
# Attributes that name other variables, which a result may have left behind.
_REFERENCES = ("bounds", "climatology", "grid_mapping", "ancillary_variables")


def conforming(ds: xr.Dataset) -> xr.Dataset:
    """A copy with CF's names, types and attributes, and no encoding from where it was read.

    Dask arrays of real numbers stay lazy. Everything else is loaded.
    """
    ds = ds.reset_index([dim for dim in ds.dims if _is_stacked(ds, dim)]).drop_encoding()
    lazy = lazy_arrays(ds)
    names = cf_names(ds)
    variables = {}
    for name, variable in ds.variables.items():
        attrs = _described(ds, name)
        values = lazy[name] if name in lazy else _plain(variable.values, attrs)
        # CF allows a coordinate variable no missing values.
        encoding = {"_FillValue": None} if name in ds.dims else {}
        dims = [names[dim] for dim in variable.dims]
        variables[names[name]] = xr.Variable(dims, values, attrs, encoding)
    attrs = {
        "Conventions": "CF-1.11",
        "title": "; ".join(variables[names[name]].attrs.get("long_name", name) for name in ds),
        "source": f"itugeo {__version__}",
        "history": f"written by itugeo {__version__}",
        **_storable(ds.attrs),
        "itugeo_format_version": OUTPUT_FORMAT,
    }
    coords = {names[name]: variables.pop(names[name]) for name in ds.coords}
    return xr.Dataset(variables, coords, attrs)


def _described(ds: xr.Dataset, name: Hashable) -> dict[str, Any]:
    """A variable's attributes, with those that the coordinates of users' files often lack."""
    variable = ds.variables[name]
    attrs = _storable(variable.attrs)
    for key in _REFERENCES:
        if not all(word in ds.variables for word in str(attrs.get(key, "")).split()):
            del attrs[key]
    for place, spellings in (("lat", LATITUDE_NAMES), ("lon", LONGITUDE_NAMES)):
        ours = attributes(place)
        if str(name).lower() in spellings and attrs.get("units") in (None, ours["units"]):
            attrs = ours | attrs
    if variable.dtype.kind == "M":
        attrs.setdefault("units_metadata", "leap_seconds: unknown")
        if variable.dims == (name,):
            attrs.setdefault("standard_name", "time")
    if "standard_name" not in attrs:
        attrs.setdefault("long_name", str(name))
    return attrs


def _is_stacked(ds: xr.Dataset, dim: Hashable) -> bool:
    return dim in ds.indexes and ds.indexes[dim].nlevels > 1


def cf_names(ds: xr.Dataset) -> dict[Hashable, str]:
    """Letters, digits and underscores, different in more than case. `long_name` keeps the rest."""
    everything = dict.fromkeys([*ds.dims, *ds.variables])
    names = {name: str(name) for name in everything if _CF_NAME.fullmatch(str(name))}
    taken = {name.lower() for name in names.values()}
    for name in everything:
        if name in names:
            continue
        letters = unicodedata.normalize("NFKD", str(name)).encode("ascii", "ignore").decode()
        stem = "_".join(re.findall(r"[A-Za-z0-9]+", letters))[:180]
        new = stem = stem if stem[:1].isalpha() else f"column_{stem}".rstrip("_")
        count = 1
        while new.lower() in taken:
            count += 1
            new = f"{stem}_{count}"
        taken.add(new.lower())
        names[name] = new
    return names


def _plain(values: Any, attrs: Mapping[str, Any]) -> Any:
    """Text of any length, and integers that older readers know, where no value changes."""
    if values.dtype.kind in "UT":
        return values.astype(object)
    typed = {"flag_values", "flag_masks", "_FillValue"} & attrs.keys()
    if values.dtype == np.int64 and not typed and (values == values.astype(np.int32)).all():
        return values.astype(np.int32)
    return values


def _storable(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as text or numbers, which is all that NetCDF holds."""

    def storable(value: Any) -> Any:
        items = value if isinstance(value, list | tuple) else [value]
        numeric = all(np.asarray(item).dtype.kind in "fiu" for item in items)
        return value if numeric and np.ndim(value) <= 1 else str(value)

    return {str(key): storable(value) for key, value in attrs.items() if value is not None}
