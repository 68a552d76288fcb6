"""Decide whether a Zarr store is part of the result in hand, so that a run may go on with it.

An equal fingerprint proves it at no cost. But the fingerprint follows dask's task names and our
wording, which an upgrade changes. So a store with another one is judged by its content.
"""

from __future__ import annotations

import json
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from itugeo._errors import InputError, phrase, setting
from itugeo._version import OUTPUT_FORMAT
from itugeo._write import zarr_layout
from itugeo._write.blocks import Blocks, Chunk, Values, lazy_arrays, progress_bar, with_values
from itugeo._write.zarr_layout import FINGERPRINT, STATUS, holds, is_written

# Relative tolerances. Losses are as accurate as the fast path. A time that is read off a curve of
# losses is some ten times less so. Coordinates may differ by rounding alone.
_VALUE, _TIME_SHARE, _ROUNDING = 1e-3, 1e-2, 1e-9


def fingerprint_of(ds: xr.Dataset) -> str:
    """A digest of the attributes and of each variable. A dask name stands for its recipe."""
    lazy = lazy_arrays(ds)
    parts = {"attributes": _as_json(ds.attrs)}
    for name, variable in ds.variables.items():
        content: object
        if name in lazy:
            content = lazy[name].name, lazy[name].chunks
        elif variable.dtype.kind == "O":
            content = repr(variable.values.tolist())
        else:
            content = variable.values
        parts[str(name)] = tokenize(variable.dims, _as_json(variable.attrs), content)
    return " ".join(f"{name}:{tokenize(part)[:16]}" for name, part in sorted(parts.items()))


def _as_json(attrs: Mapping[Any, object]) -> str:
    return json.dumps(attrs, sort_keys=True, default=lambda value: np.asarray(value).tolist())


def resumed(
    ds: xr.Dataset, folders: Sequence[Path], fingerprint: str, progress: bool
) -> tuple[Path, xr.Dataset]:
    """The store among `folders` to go on with, and `ds` in the chunks of that store."""
    for folder in folders:
        if holds(folder, fingerprint):
            return folder, _chunked_like(ds, folder)
    refusals = []
    for folder in folders:
        if cause := _why_not(ds, folder, progress):
            refusals.append(f"cannot resume {folder}: {cause}.")
        else:
            _relabel(ds, folder, fingerprint)
            return folder, _chunked_like(ds, folder)
    fix = phrase("Repeat the first call exactly, or begin again without {}.", setting("resume"))
    raise InputError(refusals[0], fix, "resume")


def _opened(folder: Path) -> xr.Dataset:
    return xr.open_dataset(folder, engine="zarr", consolidated=False, chunks=None)


def _chunked_like(ds: xr.Dataset, folder: Path) -> xr.Dataset:
    """Results held in memory are chunked too, since the first run may have had them lazy."""
    arrays = {}
    for name, variable in ds.variables.items():
        if name not in ds.dims and variable.size and variable.dtype.kind in "fiu":
            stored = zarr_layout.array(folder, name)
            if variable.chunks or name in ds.data_vars or _lacks_chunks(stored):
                arrays[name] = dask.array.asarray(variable.data).rechunk(stored.chunks)
    return with_values(ds, arrays)


def _lacks_chunks(stored: Any) -> bool:
    return bool(stored.ndim and stored.nchunks_initialized < stored.nchunks)


def _why_not(ds: xr.Dataset, folder: Path, progress: bool) -> str | None:
    """What shows that the store is not part of `ds`, if anything does."""
    attrs = zarr_layout.attributes(folder)
    if FINGERPRINT not in attrs:
        return "it was not written by itugeo, or is damaged"
    if attrs.get("itugeo_format_version") != OUTPUT_FORMAT:
        return "it was written by another version of itugeo"
    with _opened(folder) as stored:
        differing = _in_layout(ds, stored)
        if not differing:
            ds = _chunked_like(ds, folder)
            differing = _in_memory(ds, stored) or _in_finished_chunks(ds, folder, progress)
    if not differing:
        return None
    names = ", ".join(sorted(map(str, differing)))
    return f"it was made with other parameters or input (these differ: {names})"


def _in_layout(ds: xr.Dataset, stored: xr.Dataset) -> set[Hashable]:
    """The variables that only one of them has, or that differ in shape or type."""

    def layouts(each: xr.Dataset) -> set[tuple[Hashable, ...]]:
        return {(n, v.dims, v.shape, v.dtype.kind == "f") for n, v in each.variables.items()}

    return {name for name, *_ in layouts(ds) ^ layouts(stored)}


def _in_memory(ds: xr.Dataset, stored: xr.Dataset) -> set[Hashable]:
    """The variables that differ, of those that are written whole at the start of a run."""
    whole = ds.variables.keys() - lazy_arrays(ds).keys()
    return {name for name in whole if not _agree(ds, name, ds[name].values, stored[name].values)}


class _DisagreementError(Exception):
    """Ends the check at the first chunk that differs. Its argument names the variable."""


def _in_finished_chunks(ds: xr.Dataset, folder: Path, progress: bool) -> set[Hashable]:
    """Compute every finished chunk again. A sample would miss input that changed in one place."""
    work = Blocks(ds)
    work.keep(lambda chunk: is_written(folder, chunk))

    def compare(chunk: Chunk, values: Values) -> None:
        if not _agree(ds, chunk.name, values, zarr_layout.array(folder, chunk.name)[chunk.region]):
            raise _DisagreementError(chunk.name)

    try:
        with progress_bar(progress, work.count, title="Checking") as tick:
            work.stream(tick, compare)
    except _DisagreementError as error:
        return set(error.args)
    return set()


def _agree(ds: xr.Dataset, name: Hashable, new: Values, old: Values) -> bool:
    if new.dtype.kind != "f":
        return bool(np.array_equal(new, old, equal_nan=new.dtype.kind in "Mm"))
    if name in ds.coords:
        return np.allclose(old, new, rtol=_ROUNDING, atol=_ROUNDING, equal_nan=True)
    tolerance = _VALUE
    if ds[name].attrs.get("units") == "%":
        # 99.9 and 99.99 % are far apart, so the rarer of the two outcomes is compared.
        new, old = np.where(new > 50, [100 - new, 100 - old], [new, old])
        tolerance = _TIME_SHARE
    return np.allclose(old, new, rtol=tolerance, atol=1e-12, equal_nan=True)


def _relabel(ds: xr.Dataset, folder: Path, fingerprint: str) -> None:
    """Give the store the attributes of `ds`. The fingerprint comes last, in case this is killed."""
    import zarr

    def relabel(node: Any, old: Mapping[Any, object], new: Mapping[Any, object]) -> None:
        encoding = {key: value for key, value in node.attrs.items() if key not in old}
        node.attrs.put(encoding | json.loads(_as_json(new)))

    with _opened(folder) as stored, zarr_layout.consolidating():
        for name, variable in ds.variables.items():
            relabel(zarr_layout.array(folder, name), stored[name].attrs, variable.attrs)
        zarr.consolidate_metadata(folder, zarr_format=3)
        marks = {STATUS: stored.attrs.get(STATUS, "incomplete"), FINGERPRINT: fingerprint}
        relabel(zarr.open_group(folder, mode="r+", zarr_format=3), stored.attrs, ds.attrs | marks)
