"""Join the pieces of a download into one Dataset: times end to end, and fields side by side."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from functools import reduce
from typing import NamedTuple

import numpy as np
import xarray as xr

from itugeo._errors import InputError, ItugeoWarning
from itugeo._read.models import pressure_axes, with_wrf_times

# The Copernicus store changed these names in 2024. A mix of files takes the new ones.
_RENAMED = {"time": "valid_time", "level": "pressure_level"}
_PLACES = ("lat", "latitude", "lon", "longitude", "xlat", "xlong")
_LEVELS = ("level", "model_level", "hybrid", "lev", "pressure_level", "isobaricInhPa")


class Piece(NamedTuple):
    """What one file holds, or one field of it."""

    name: str
    ds: xr.Dataset


def as_one_experiment(ds: xr.Dataset) -> xr.Dataset:
    """ERA5 with recent months has the dimension `expver`, and each time under one of its values."""
    if "expver" not in ds.dims:
        return ds
    return reduce(
        xr.Dataset.fillna, (ds.isel(expver=n, drop=True) for n in range(ds.sizes["expver"]))
    )


def _times(ds: xr.Dataset) -> list[Hashable]:
    return [
        dim
        for dim, index in ds.indexes.items()
        if dim in ds.dims and (index.dtype.kind in "Mm" or isinstance(index, xr.CFTimeIndex))
    ]


def _levels(ds: xr.Dataset) -> list[Hashable]:
    return list(dict.fromkeys([*pressure_axes(ds), *(dim for dim in _LEVELS if dim in ds.indexes)]))


def _ready(ds: xr.Dataset, dims: set[Hashable]) -> xr.Dataset:
    """A piece with the names and dimensions that it needs among pieces with these dimensions."""
    ds = with_wrf_times(ds).drop_vars("expver", errors="ignore")
    for old, new in _RENAMED.items():
        if old in ds.dims and new in dims and new not in ds.variables:
            ds = ds.rename({old: new})
    if not _times(ds):
        dated = [key for key, each in ds.coords.items() if not each.ndim and each.dtype.kind == "M"]
        ds = ds.expand_dims("valid_time" if "valid_time" in dated else dated[:1])
    if "step" in ds.dims:  # it is the sum of `time` and `step`, and is made again at the end
        ds = ds.drop_vars("valid_time", errors="ignore")
    if "z" in ds.data_vars and dims & set(_LEVELS):
        on_level_1 = [dim for dim in _LEVELS if dim in ds.indexes and list(ds.indexes[dim]) == [1]]
        if on_level_1 or not _levels(ds):
            ds = ds.squeeze(on_level_1, drop=True).rename(z="surface_geopotential")
    if "lnsp" in ds and all(ds.sizes[dim] == 1 for dim in _levels(ds)):
        ds = ds.squeeze(_levels(ds), drop=True)
    return ds


def _check_alike(first: Piece, other: Piece) -> None:
    """Refuse pieces whose places or units differ, which xarray would pad or pass over."""
    for key in set(first.ds.variables) & set(other.ds.variables):
        ours, theirs = first.ds.variables[key], other.ds.variables[key]
        moves = set(ours.dims) & set(_times(first.ds))
        if str(key).lower() in _PLACES and not moves:
            same = ours.shape == theirs.shape and np.allclose(ours, theirs, 0, 1e-3, equal_nan=True)
            if not same:
                raise InputError(
                    f"{first.name} and {other.name} are of different places ({key!r} differs).",
                    "Download them for the same area and grid, or open them one at a time.",
                )
        units = ours.attrs.get("units"), theirs.attrs.get("units")
        if key in first.ds.data_vars and len({str(each).replace("**", "") for each in units}) > 1:
            raise InputError(
                f"{key!r} is in {units[0]} in {first.name}, and in {units[1]} in {other.name}.",
                "Open them one at a time.",
            )


def _same_places(ds: xr.Dataset, first: xr.Dataset) -> xr.Dataset:
    """Coordinates that differ only by rounding, made equal."""
    axes = [dim for dim in ds.indexes if str(dim).lower() in _PLACES and dim in first.indexes]
    return ds.assign_coords({dim: first.variables[dim] for dim in axes})


def _end_to_end(pieces: list[Piece]) -> xr.Dataset:
    """Pieces with the same fields, joined along the dimensions in which they differ."""
    first, datasets = pieces[0].ds, [piece.ds for piece in pieces]
    if len(pieces) == 1:
        return first
    differing = [
        dim
        for dim, index in first.indexes.items()
        if not all(dim in ds.indexes and index.equals(ds.indexes[dim]) for ds in datasets)
    ]
    names = f"{pieces[0].name} and {pieces[1].name}"
    if not differing:
        fields = ", ".join(map(repr, list(first.data_vars)[:4]))
        raise InputError(
            f"{names} both hold {fields} for the same times.", "Give only one of them."
        )
    options = {"data_vars": "minimal", "coords": "minimal", "compat": "override", "join": "exact"}
    try:
        if len(differing) > 1:
            return xr.combine_by_coords(datasets, combine_attrs="override", **options)  # type: ignore[arg-type, return-value]
        (dim,) = differing
        joined = xr.concat(sorted(datasets, key=lambda ds: ds.indexes[dim][0]), dim, **options)  # type: ignore[call-overload]
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"files such as {names} hold the same fields, but differ in "
            f"{' and '.join(map(repr, differing))} in a way that cannot be joined.",
            "Open them one at a time.",
        ) from None
    index = joined.indexes[dim]
    if index.has_duplicates:
        count = index.duplicated().sum()
        problem = f"the files overlap: {count} steps of {dim!r} come twice, and count once"
        warnings.warn(ItugeoWarning(problem), stacklevel=2)
        joined = joined.drop_duplicates(dim)
    return joined if index.is_monotonic_increasing else joined.sortby(dim)  # type: ignore[no-any-return]


def _is_fixed(ds: xr.Dataset) -> bool:
    """Whether a piece is only the terrain and the like, which one date serves for all."""
    fixed = {"surface_geopotential", "z", "orog", "lsm"}
    return (
        set(ds.data_vars) <= fixed
        and not _levels(ds)
        and all(ds.sizes[dim] == 1 for dim in _times(ds))
    )


def _side_by_side(groups: list[xr.Dataset]) -> xr.Dataset:
    """Different fields, at the times that all have and on the levels that any has."""
    if not all(map(_is_fixed, groups)):
        groups = [ds.squeeze(_times(ds), drop=True) if _is_fixed(ds) else ds for ds in groups]
    for dim in dict.fromkeys(dim for ds in groups for dim in _times(ds)):
        indexes = [ds.indexes[dim] for ds in groups if dim in ds.indexes]
        if all(index.equals(indexes[0]) for index in indexes):
            continue
        common = indexes[0]
        for index in indexes:
            common = common.intersection(index)
        if common.empty:
            raise InputError(
                f"the fields have no value of {dim!r} in common.",
                "Download them for the same times.",
            )
        problem = (
            f"the fields do not all have the same {dim!r}, so only the {len(common)} steps that "
            f"they share are kept, of {max(map(len, indexes))}"
        )
        warnings.warn(ItugeoWarning(problem), stacklevel=2)
        groups = [ds.sel({dim: common}) if dim in ds.indexes else ds for ds in groups]
    try:
        return xr.merge(groups, compat="override", join="outer", combine_attrs="override")
    except ValueError as error:
        raise InputError(f"the files do not fit together: {error}") from None


def combined(pieces: list[Piece]) -> xr.Dataset:
    """One lazy Dataset of all the pieces."""
    pieces = [piece._replace(ds=as_one_experiment(piece.ds)) for piece in pieces]
    if len(pieces) == 1:
        return pieces[0].ds
    dims = {dim for piece in pieces for dim in piece.ds.dims}
    pieces = [piece._replace(ds=_ready(piece.ds, dims)) for piece in pieces]
    # Files may share their fields out in different ways, so each field is joined by itself.
    by_field: dict[Hashable, list[Piece]] = {}
    for piece in pieces:
        _check_alike(pieces[0], piece)
        piece = piece._replace(ds=_same_places(piece.ds, pieces[0].ds))
        for key in piece.ds.data_vars:
            by_field.setdefault(key, []).append(piece)
    by_holders: dict[tuple[int, ...], list[Hashable]] = {}
    for key, holders in by_field.items():
        if not set(holders[0].ds[key].dims) & set(_times(holders[0].ds)):
            holders = by_field[key] = holders[:1] if _times(holders[0].ds) else holders
        by_holders.setdefault(tuple(id(piece.ds) for piece in holders), []).append(key)
    groups = []
    for keys in by_holders.values():
        holders = [piece._replace(ds=piece.ds[keys]) for piece in by_field[keys[0]]]
        for piece in holders[1:]:
            _check_alike(holders[0], piece)
        groups.append(_end_to_end(holders))
    ds = _side_by_side(groups)
    if "step" in ds.dims and "time" in ds.dims:
        ds = ds.assign_coords(valid_time=ds["time"] + ds["step"])
    return ds
