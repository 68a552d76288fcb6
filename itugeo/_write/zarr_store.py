"""Write a Dataset as a Zarr store, by the workers in parallel, so that a run can be resumed.

Zarr renames each chunk into place, so a chunk that exists is finished. The store says
"incomplete" until every one of them does.
"""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path

import dask.array
import numpy as np
import xarray as xr

from itugeo._atomic import draft_of, put_in_place, remove
from itugeo._write import blocks, zarr_layout
from itugeo._write.blocks import Blocks, Chunk, Values, lazy_arrays, with_values
from itugeo._write.conventions import cf_names, conforming
from itugeo._write.resuming import fingerprint_of, resumed
from itugeo._write.zarr_layout import FINGERPRINT, STATUS, holds, is_written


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
        folder, ds = resumed(ds, begun, fingerprint, progress)
        work = Blocks(ds)
    else:
        folder = beside if path in begun else path
        work = Blocks(ds)  # first, so that a result that cannot be planned leaves no store
        _create(ds, folder, fingerprint)
    try:
        _fill(work, folder, fingerprint, progress)
    except (ValueError, OSError):
        # Bad input that shows only on computing leaves nothing behind, unless a block is done.
        done = any(all(is_written(folder, chunk) for chunk in block) for block in work.blocks)
        if not done and holds(folder, fingerprint):
            remove(folder)
        raise
    zarr_layout.mark(folder, {STATUS: "complete"})
    return folder


def read_back(ds: xr.Dataset, folder: Path) -> xr.Dataset:
    """`ds` with its lazy values taken from the store that it was written to."""
    names = cf_names(ds)
    arrays = {name: zarr_layout.array(folder, names[name]) for name in lazy_arrays(ds)}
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
    with draft_of(folder) as draft, zarr_layout.consolidating():
        ds.to_zarr(draft, mode="w-", zarr_format=3, consolidated=True, compute=False)
        put_in_place({folder: draft})


def _write(folder: Path, fingerprint: str, chunk: Chunk, values: Values) -> Values | None:
    """Write a chunk, or hand it back if the store that is seen from here is not this run's."""
    if not holds(folder, fingerprint):
        return values
    zarr_layout.array(folder, chunk.name)[chunk.region] = values
    return None


def _fill(work: Blocks, folder: Path, fingerprint: str, progress: bool) -> None:
    """Compute and write the chunks that the store lacks."""
    missing = [[chunk for chunk in block if not is_written(folder, chunk)] for block in work.blocks]
    write = partial(_write, folder, fingerprint)
    # Chunks that workers cannot write come back here, and must fit in memory.
    shared = blocks.true_on_workers(partial(holds, folder, fingerprint))
    with blocks.progress_bar(progress, work.count, work.count - sum(map(len, missing))) as tick:
        for batch in blocks.batches(missing, math.inf if shared else blocks.MEMORY_BYTES):
            for chunk, values in zip(batch, work.compute(batch, tick, then=write), strict=True):
                if values is not None:
                    write(chunk, values)
    if not holds(folder, fingerprint):
        raise OSError(f"{folder} was removed or replaced while it was being written")
    if holes := sum(not is_written(folder, chunk) for block in missing for chunk in block):
        raise OSError(
            f"{folder} is incomplete: {holes} chunks that the workers wrote are not to be seen "
            "from here. Write to a folder that all machines share, or resume if it is only slow"
        )
