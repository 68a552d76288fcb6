"""Write a Dataset as a Zarr store, by the workers in parallel, so that a run can be resumed.

A chunk appears whole, on a disk as in a bucket, so one that exists is finished. The store says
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
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import dask.array
import numpy as np
import xarray as xr
import zarr
from dask.tokenize import tokenize

from itugeo._cluster import Stamped, true_on_workers
from itugeo._errors import InputError, phrase, setting
from itugeo._version import OUTPUT_FORMAT
from itugeo._write import blocks
from itugeo._write.blocks import Blocks, Chunk, Values, lazy_arrays, progress_bar, with_values
from itugeo._write.conventions import cf_names, conforming
from itugeo._write.stores import STATUS, Place, is_gutted

FINGERPRINT = "itugeo_fingerprint"


def _holds(place: Place, fingerprint: str) -> bool:
    """Whether the store is that of the result with this fingerprint."""
    return place.attributes().get(FINGERPRINT) == fingerprint


def _stored_array(place: Place, name: Hashable) -> Any:
    """A variable's Zarr array, which writes even a chunk that is all NaN."""
    found = zarr.open_array(place.node(str(name)), mode="r+", zarr_format=3)
    return found.with_config({"write_empty_chunks": True})


def _key(chunk: Chunk) -> str:
    return "/".join([str(chunk.name), "c", *map(str, chunk.position)])


def _lacking(place: Place, work: Blocks) -> list[list[Chunk]]:
    """The chunks of each block that are not written yet."""
    written = place.written(_key(chunk) for block in work.blocks for chunk in block)
    return [[chunk for chunk in block if _key(chunk) not in written] for block in work.blocks]


def _mark(place: Place, attrs: Mapping[str, str]) -> None:
    """Set attributes of the store, in one step."""
    with _consolidating():
        zarr.open_group(place.node(), mode="r+", zarr_format=3).update_attributes(dict(attrs))


@contextmanager
def _consolidating() -> Iterator[None]:
    """Zarr warns of consolidated metadata at writing, and xarray of its absence at reading."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        yield


def write_zarr(
    ds: xr.Dataset, target: Place, resume: bool = False, progress: bool = False
) -> Place:
    """Write `ds`, and return the place of the complete store.

    That is `target`, unless an older store is there. The caller then puts the new one in its place.
    """
    beside = target.beside()
    begun = [place for place in (target, beside) if place.has_store()]
    usable = [place for place in reversed(begun) if not is_gutted(place)]
    ds = _evenly_chunked(conforming(ds))
    fingerprint = fingerprint_of(ds)
    if resume and usable:
        place, ds = _resumed(ds, usable, fingerprint, progress)
        work = Blocks(ds)
    else:
        place = beside if target in begun else target
        work = Blocks(ds)  # first, so that a result that cannot be planned leaves no store
        _create(ds, place, fingerprint)
    try:
        _fill(work, place, fingerprint, progress)
    except ConnectionError:
        raise
    except (ValueError, OSError):
        # Bad input that shows only on computing leaves nothing behind, unless a block is done.
        with suppress(OSError):
            if all(_lacking(place, work)) and _holds(place, fingerprint):
                place.remove()
        raise
    _mark(place, {STATUS: "complete"})
    if place == target and beside in begun and beside not in usable:
        beside.remove()
    return place


def read_back(ds: xr.Dataset, place: Place) -> xr.Dataset:
    """`ds` with its lazy values taken from the store that it was written to."""
    names = cf_names(ds)
    arrays = {name: _stored_array(place, names[name]) for name in lazy_arrays(ds)}
    return with_values(ds, {name: dask.array.from_zarr(each) for name, each in arrays.items()})


def _evenly_chunked(ds: xr.Dataset) -> xr.Dataset:
    """Zarr needs chunks of one size along an axis, but for a smaller last one."""
    return with_values(ds, {name: a.rechunk(a.chunksize) for name, a in lazy_arrays(ds).items()})


def _create(ds: xr.Dataset, place: Place, fingerprint: str) -> None:
    """Make a store with everything but the lazy values. It appears whole or not at all."""
    ds = ds.assign_attrs({STATUS: "incomplete", FINGERPRINT: fingerprint})
    for name, array in lazy_arrays(ds).items():
        # What a chunk reads as until it is written: never zero.
        blank = math.nan if array.dtype.kind == "f" else np.iinfo(array.dtype).max
        ds.variables[name].encoding["fill_value"] = blank
    with _consolidating():
        place.create(
            partial(ds.to_zarr, mode="w-", zarr_format=3, consolidated=True, compute=False)
        )


def _write(
    place: Place, fingerprint: str, fields: tuple[Any, ...], values: Values
) -> Values | None:
    """Write a chunk, or hand it back if the store that is seen from here is not this run's."""
    if not _holds(place, fingerprint):
        return values
    chunk = Chunk(*fields)
    _stored_array(place, chunk.name)[chunk.region] = values
    return None


def _reaches(place: Place, fingerprint: str) -> bool:
    """Whether this run's store is to be seen from here. A worker may have no credentials."""
    try:
        return _holds(place, fingerprint)
    except (PermissionError, InputError):
        return False


def _fill(work: Blocks, place: Place, fingerprint: str, progress: bool) -> None:
    """Compute and write the chunks that the store lacks."""
    missing = _lacking(place, work)
    count = sum(map(len, missing))
    write = partial(_write, place, fingerprint)
    # Chunks that workers cannot write come back here, and must fit in memory.
    reaches = partial(_reaches, place, fingerprint)
    shared = count and place.can_be_shared and true_on_workers(reaches, wait=True)
    then = Stamped(write) if shared else None
    with blocks.progress_bar(progress, work.count, work.count - count) as tick:
        for batch in blocks.batches(missing, math.inf if shared else blocks.MEMORY_BYTES):
            for chunk, values in zip(batch, work.compute(batch, tick, then), strict=True):
                if values is not None:
                    write(chunk, values)
    if not _holds(place, fingerprint):
        raise OSError(f"{place} was removed or replaced while it was being written")
    if holes := sum(map(len, _lacking(place, work))):
        raise OSError(
            f"{place} is incomplete: {holes} chunks that the workers wrote are not to be seen "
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
    ds: xr.Dataset, places: Sequence[Place], fingerprint: str, progress: bool
) -> tuple[Place, xr.Dataset]:
    """The store among `places` to go on with, and `ds` in the chunks of that store."""
    for place in places:
        if _holds(place, fingerprint):
            return place, _chunked_like(ds, place)
    refusals = []
    for place in places:
        if cause := _why_not(ds, place, progress):
            refusals.append(f"cannot resume {place}: {cause}.")
        else:
            _relabel(ds, place, fingerprint)
            return place, _chunked_like(ds, place)
    fix = phrase("Repeat the first call exactly, or begin again without {}.", setting("resume"))
    raise InputError(refusals[0], fix, "resume")


def _opened(place: Place) -> xr.Dataset:
    node: Any = place.node()  # xarray passes it on to Zarr, but its types do not say so
    return xr.open_dataset(node, engine="zarr", consolidated=False, chunks=None)


def _chunked_like(ds: xr.Dataset, place: Place) -> xr.Dataset:
    """Results held in memory are chunked too, since the first run may have had them lazy."""
    arrays = {}
    for name, variable in ds.variables.items():
        if name not in ds.dims and variable.size and variable.dtype.kind in "fiu":
            stored = _stored_array(place, name)
            if variable.chunks or name in ds.data_vars or _lacks_chunks(stored):
                arrays[name] = dask.array.asarray(variable.data).rechunk(stored.chunks)
    return with_values(ds, arrays)


def _lacks_chunks(stored: Any) -> bool:
    return bool(stored.ndim and stored.nchunks_initialized < stored.nchunks)


def _why_not(ds: xr.Dataset, place: Place, progress: bool) -> str | None:
    """What shows that the store is not part of `ds`, if anything does."""
    attrs = place.attributes()
    if FINGERPRINT not in attrs:
        return "it was not written by itugeo, or is damaged"
    if attrs.get("itugeo_format_version") != OUTPUT_FORMAT:
        return "it was written by another version of itugeo"
    with _opened(place) as stored:
        differing = _in_layout(ds, stored)
        if not differing:
            ds = _chunked_like(ds, place)
            differing = _in_memory(ds, stored) or _in_finished_chunks(ds, place, progress)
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


def _in_finished_chunks(ds: xr.Dataset, place: Place, progress: bool) -> set[Hashable]:
    """Compute every finished chunk again. A sample would miss input that changed in one place."""
    work = Blocks(ds)
    lacking = {_key(chunk) for block in _lacking(place, work) for chunk in block}
    work.keep(lambda chunk: _key(chunk) not in lacking)

    def compare(chunk: Chunk, values: Values) -> None:
        if not _agree(ds, chunk.name, values, _stored_array(place, chunk.name)[chunk.region]):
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


def _relabel(ds: xr.Dataset, place: Place, fingerprint: str) -> None:
    """Give the store the attributes of `ds`. The fingerprint comes last, in case this is killed."""

    def relabel(node: Any, old: Mapping[Any, object], new: Mapping[Any, object]) -> None:
        encoding = {key: value for key, value in node.attrs.items() if key not in old}
        node.attrs.put(encoding | json.loads(_as_json(new)))

    with _opened(place) as stored, _consolidating():
        for name, variable in ds.variables.items():
            relabel(_stored_array(place, name), stored[name].attrs, variable.attrs)
        zarr.consolidate_metadata(place.node(), zarr_format=3)
        marks = {STATUS: stored.attrs.get(STATUS, "incomplete"), FINGERPRINT: fingerprint}
        relabel(
            zarr.open_group(place.node(), mode="r+", zarr_format=3), stored.attrs, ds.attrs | marks
        )
