"""Write a Dataset as a Zarr store, by the workers in parallel, so that a run can be resumed.

Zarr renames each chunk into place, so a chunk that exists is finished. The store says
"incomplete" until every one of them does.

A run may go on with a store that is part of the result in hand. An equal fingerprint proves that at
no cost. But the fingerprint follows dask's task names and our wording, which an upgrade changes. So
a store with another one is judged by its content.
"""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from itugeo._atomic import draft_of, put_in_place, remove
from itugeo._errors import InputError, phrase, setting
from itugeo._version import OUTPUT_FORMAT
from itugeo._write import blocks
from itugeo._write.blocks import Blocks, Chunk, Values, lazy_arrays, progress_bar, with_values
from itugeo._write.conventions import cf_names, conforming

STATUS = "itugeo_status"
FINGERPRINT = "itugeo_fingerprint"


def _store_attributes(folder: Path) -> dict[str, object]:
    """Those of the store, or none if it is absent or damaged."""
    try:
        return dict(json.loads((folder / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _holds(folder: Path, fingerprint: str) -> bool:
    """Whether the store is that of the result with this fingerprint."""
    return _store_attributes(folder).get(FINGERPRINT) == fingerprint


def _stored_array(folder: Path, name: Hashable) -> Any:
    """A variable's Zarr array, which writes even a chunk that is all NaN."""
    import zarr

    found = zarr.open_array(folder / str(name), mode="r+", zarr_format=3)
    return found.with_config({"write_empty_chunks": True})


def _is_written(folder: Path, chunk: Chunk) -> bool:
    file = folder.joinpath(str(chunk.name), "c", *map(str, chunk.position))
    # A machine that lost power can leave a renamed file empty.
    return file.is_file() and file.stat().st_size > 0


def _mark(folder: Path, attrs: Mapping[str, str]) -> None:
    """Set attributes of the store, in one step."""
    import zarr

    with _consolidating():
        zarr.open_group(folder, mode="r+", zarr_format=3).update_attributes(dict(attrs))


@contextmanager
def _consolidating() -> Iterator[None]:
    """Zarr warns of consolidated metadata at writing, and xarray of its absence at reading."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        yield


def write_zarr(ds: xr.Dataset, path: Path, resume: bool = False, progress: bool = False) -> Path:
    """Write `ds`, and return the folder of the complete store.

    That is `path`, unless an older store is there. The caller then puts the new one in its place.
    """
    path = path.resolve()
    beside = path.with_name(f"{path.name}.partial")
    begun = [folder for folder in (beside, path) if _has_store(folder)]
    ds = _evenly_chunked(conforming(ds))
    fingerprint = fingerprint_of(ds)
    if resume and begun:
        folder, ds = _resumed(ds, begun, fingerprint, progress)
        work = Blocks(ds)
    else:
        folder = beside if path in begun else path
        work = Blocks(ds)  # first, so that a result that cannot be planned leaves no store
        _create(ds, folder, fingerprint)
    try:
        _fill(work, folder, fingerprint, progress)
    except (ValueError, OSError):
        # Bad input that shows only on computing leaves nothing behind, unless a block is done.
        done = any(all(_is_written(folder, chunk) for chunk in block) for block in work.blocks)
        if not done and _holds(folder, fingerprint):
            remove(folder)
        raise
    _mark(folder, {STATUS: "complete"})
    return folder


def read_back(ds: xr.Dataset, folder: Path) -> xr.Dataset:
    """`ds` with its lazy values taken from the store that it was written to."""
    names = cf_names(ds)
    arrays = {name: _stored_array(folder, names[name]) for name in lazy_arrays(ds)}
    return with_values(ds, {name: dask.array.from_zarr(each) for name, each in arrays.items()})


def _has_store(folder: Path) -> bool:
    """False if the name is free. What is there and is not a Zarr store is never replaced."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return False
    if any((folder / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray")):
        return True
    raise ValueError(
        f"{folder} exists and is not a Zarr store, so it is left alone: choose another name"
    )


def _evenly_chunked(ds: xr.Dataset) -> xr.Dataset:
    """Zarr needs chunks of one size along an axis, but for a smaller last one."""
    return with_values(ds, {name: a.rechunk(a.chunksize) for name, a in lazy_arrays(ds).items()})


def _create(ds: xr.Dataset, folder: Path, fingerprint: str) -> None:
    """Make a store with everything but the lazy values. It appears whole or not at all."""
    ds = ds.assign_attrs({STATUS: "incomplete", FINGERPRINT: fingerprint})
    for name, array in lazy_arrays(ds).items():
        # What a chunk reads as until it is written: never zero.
        blank = math.nan if array.dtype.kind == "f" else np.iinfo(array.dtype).max
        ds.variables[name].encoding["fill_value"] = blank
    with draft_of(folder) as draft, _consolidating():
        ds.to_zarr(draft, mode="w-", zarr_format=3, consolidated=True, compute=False)
        put_in_place({folder: draft})


def _write(folder: Path, fingerprint: str, chunk: Chunk, values: Values) -> Values | None:
    """Write a chunk, or hand it back if the store that is seen from here is not this run's."""
    if not _holds(folder, fingerprint):
        return values
    _stored_array(folder, chunk.name)[chunk.region] = values
    return None


def _fill(work: Blocks, folder: Path, fingerprint: str, progress: bool) -> None:
    """Compute and write the chunks that the store lacks."""
    missing = [
        [chunk for chunk in block if not _is_written(folder, chunk)] for block in work.blocks
    ]
    write = partial(_write, folder, fingerprint)
    # Chunks that workers cannot write come back here, and must fit in memory.
    shared = blocks.true_on_workers(partial(_holds, folder, fingerprint))
    with blocks.progress_bar(progress, work.count, work.count - sum(map(len, missing))) as tick:
        for batch in blocks.batches(missing, math.inf if shared else blocks.MEMORY_BYTES):
            for chunk, values in zip(batch, work.compute(batch, tick, then=write), strict=True):
                if values is not None:
                    write(chunk, values)
    if not _holds(folder, fingerprint):
        raise OSError(f"{folder} was removed or replaced while it was being written")
    if holes := sum(not _is_written(folder, chunk) for block in missing for chunk in block):
        raise OSError(
            f"{folder} is incomplete: {holes} chunks that the workers wrote are not to be seen "
            "from here. Write to a folder that all machines share, or resume if it is only slow"
        )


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


def _resumed(
    ds: xr.Dataset, folders: Sequence[Path], fingerprint: str, progress: bool
) -> tuple[Path, xr.Dataset]:
    """The store among `folders` to go on with, and `ds` in the chunks of that store."""
    for folder in folders:
        if _holds(folder, fingerprint):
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
            stored = _stored_array(folder, name)
            if variable.chunks or name in ds.data_vars or _lacks_chunks(stored):
                arrays[name] = dask.array.asarray(variable.data).rechunk(stored.chunks)
    return with_values(ds, arrays)


def _lacks_chunks(stored: Any) -> bool:
    return bool(stored.ndim and stored.nchunks_initialized < stored.nchunks)


def _why_not(ds: xr.Dataset, folder: Path, progress: bool) -> str | None:
    """What shows that the store is not part of `ds`, if anything does."""
    attrs = _store_attributes(folder)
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
    work.keep(lambda chunk: _is_written(folder, chunk))

    def compare(chunk: Chunk, values: Values) -> None:
        if not _agree(ds, chunk.name, values, _stored_array(folder, chunk.name)[chunk.region]):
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

    with _opened(folder) as stored, _consolidating():
        for name, variable in ds.variables.items():
            relabel(_stored_array(folder, name), stored[name].attrs, variable.attrs)
        zarr.consolidate_metadata(folder, zarr_format=3)
        marks = {STATUS: stored.attrs.get(STATUS, "incomplete"), FINGERPRINT: fingerprint}
        relabel(zarr.open_group(folder, mode="r+", zarr_format=3), stored.attrs, ds.attrs | marks)
