"""Write a Dataset as a Zarr store, by the workers in parallel, so that a run can be resumed.

Zarr renames each chunk into place, so a chunk that exists is finished. The store says
"incomplete" until every one of them does.
"""

from __future__ import annotations

import json
import math
import shutil
import uuid
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from itugeo._version import OUTPUT_FORMAT
from itugeo._write import blocks
from itugeo._write.blocks import Blocks, Chunk, lazy_arrays, with_values
from itugeo._write.conventions import cf_names, conforming

STATUS = "itugeo_status"
FINGERPRINT = "itugeo_fingerprint"


def check_zarr(path: Path) -> None:
    """Refuse to write where that would replace anything but a Zarr store."""
    for folder in (path, _beside(path)):
        marked = any((folder / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))
        if folder.exists() and not marked and (not folder.is_dir() or any(folder.iterdir())):
            raise ValueError(
                f"{folder} exists and is not a Zarr store, so it is left alone: choose another name"
            )


@contextmanager
def writing_zarr(
    ds: xr.Dataset, path: Path, resume: bool = False, progress: bool = False
) -> Iterator[xr.Dataset]:
    """Write `ds`, and yield it with its lazy values read from the store.

    The store is marked complete, and replaces any that was there, if the block succeeds.
    """
    path = path.resolve()
    check_zarr(path)
    stored = _evenly_chunked(conforming(ds))
    fingerprint = _fingerprint(stored)
    work = Blocks(stored)
    folder = _resumable(path, fingerprint) if resume else None
    if folder is None:
        folder = _beside(path) if path.exists() and any(path.iterdir()) else path
        _create(stored, folder, fingerprint)
    try:
        _fill(work, folder, fingerprint, progress)
    except (ValueError, OSError):
        # Bad input that shows only on computing leaves nothing behind, unless a block is done.
        begun = any(all(_is_written(folder, chunk) for chunk in block) for block in work.blocks)
        if not begun and _holds(folder, fingerprint):
            _remove(folder)
        raise
    names = cf_names(ds)
    arrays = {name: dask.array.from_zarr(_array(folder, names[name])) for name in lazy_arrays(ds)}
    yield with_values(ds, arrays)
    _mark_complete(folder)
    if folder != path:
        _put_in_place(folder, path)


def _beside(path: Path) -> Path:
    """Where a run works while an older store holds the name."""
    return path.with_name(f"{path.name}.partial")


def _hidden(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial")


def _remove(folder: Path) -> None:
    """Rename first, so that no half-deleted store is ever taken for a whole one."""
    shutil.rmtree(folder.rename(_hidden(folder)), ignore_errors=True)


def _put_in_place(folder: Path, path: Path) -> None:
    old = path.rename(_hidden(path)) if path.exists() else None
    try:
        folder.rename(path)
    except BaseException:
        if old and not path.exists():
            old.rename(path)
        raise
    if old:
        shutil.rmtree(old, ignore_errors=True)


def _evenly_chunked(ds: xr.Dataset) -> xr.Dataset:
    """Zarr needs chunks of one size along an axis, but for a smaller last one."""
    return with_values(ds, {name: a.rechunk(a.chunksize) for name, a in lazy_arrays(ds).items()})


def _fingerprint(ds: xr.Dataset) -> str:
    """A digest of the attributes and of each variable. A dask name stands for its recipe."""
    lazy = lazy_arrays(ds)
    parts = {"attributes": _text(ds.attrs)}
    for name, variable in ds.variables.items():
        values: Any = (lazy[name].name, lazy[name].chunks) if name in lazy else variable.values
        if name not in lazy and variable.dtype.kind == "O":
            values = repr(variable.values.tolist())
        parts[str(name)] = tokenize(variable.dims, _text(variable.attrs), values)
    return " ".join(f"{name}:{tokenize(part)[:16]}" for name, part in sorted(parts.items()))


def _text(attrs: dict[Any, Any]) -> str:
    return json.dumps(attrs, sort_keys=True, default=lambda value: np.asarray(value).tolist())


def _attributes(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _holds(folder: Path, fingerprint: str) -> bool:
    return _attributes(folder).get(FINGERPRINT) == fingerprint


def _resumable(path: Path, fingerprint: str) -> Path | None:
    """The store to go on with, or None if no run has begun."""
    found = [f for f in (_beside(path), path) if f.exists() and any(f.iterdir())]
    for folder in found:
        if _holds(folder, fingerprint):
            return folder
    if not found:
        return None
    attrs = _attributes(found[0])
    if FINGERPRINT not in attrs:
        cause = "it was not written by itugeo, or is damaged"
    elif attrs.get("itugeo_format_version") != OUTPUT_FORMAT:
        cause = "it was written by another version of itugeo"
    else:
        parts = set(str(attrs[FINGERPRINT]).split()) ^ set(fingerprint.split())
        names = ", ".join(sorted({part.partition(":")[0] for part in parts}))
        cause = f"it was made with other parameters, input or chunks (these differ: {names})"
    raise ValueError(
        f"cannot resume {found[0]}: {cause}. Repeat the first call exactly, or do not resume"
    )


def _create(ds: xr.Dataset, folder: Path, fingerprint: str) -> None:
    """Make a store with everything but the lazy values. It appears whole or not at all."""
    ds = ds.assign_attrs({STATUS: "incomplete", FINGERPRINT: fingerprint})
    for name, array in lazy_arrays(ds).items():
        # What a chunk reads as until it is written: never zero.
        kind = array.dtype.kind
        blank = math.nan if kind == "f" else np.iinfo(array.dtype).max
        ds.variables[name].encoding["fill_value"] = blank
    draft = _hidden(folder)
    try:
        with _no_consolidation_warning():
            ds.to_zarr(draft, mode="w-", zarr_format=3, consolidated=True, compute=False)
        _put_in_place(draft, folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _no_consolidation_warning() -> Iterator[None]:
    """Zarr warns of consolidated metadata at writing, and xarray of its absence at reading."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        yield


def _array(folder: Path, name: Hashable) -> Any:
    import zarr

    array = zarr.open_array(folder / str(name), mode="r+", zarr_format=3)
    return array.with_config({"write_empty_chunks": True})


def _is_written(folder: Path, chunk: Chunk) -> bool:
    file = folder.joinpath(str(chunk.name), "c", *map(str, chunk.position))
    # A machine that lost power can leave a renamed file empty.
    return file.is_file() and file.stat().st_size > 0


def _write(folder: Path, fingerprint: str, chunk: Chunk, values: NDArray[Any]) -> Any:
    """Write a chunk, or hand it back if the store that is seen from here is not this run's."""
    if not _holds(folder, fingerprint):
        return values
    _array(folder, chunk.name)[chunk.region] = values
    return None


def _fill(work: Blocks, folder: Path, fingerprint: str, progress: bool) -> None:
    """Compute and write the chunks that the store lacks."""
    missing = [[c for c in block if not _is_written(folder, c)] for block in work.blocks]
    # Chunks that workers cannot write come back here, and must fit in memory.
    shared = blocks.true_on_workers(partial(_holds, folder, fingerprint))
    run = f"write-zarr-{uuid.uuid4().hex}"
    with blocks.progress_bar(progress, work.count, work.count - sum(map(len, missing))) as tick:
        for batch in blocks.batches(missing, math.inf if shared else blocks.MEMORY_BYTES):
            keys = [(run, str(chunk.name), *chunk.position) for chunk in batch]
            for key, chunk in zip(keys, batch, strict=True):
                work.graph[key] = (partial(_write, folder, fingerprint, chunk), chunk.key)
            for chunk, values in zip(batch, work.compute(keys, tick), strict=True):
                if values is not None:
                    _write(folder, fingerprint, chunk, values)
    if not _holds(folder, fingerprint):
        raise OSError(f"{folder} was removed or replaced while it was being written")
    if holes := sum(not _is_written(folder, chunk) for block in missing for chunk in block):
        raise OSError(
            f"{folder} is incomplete: {holes} chunks that the workers wrote are not to be seen "
            "from here. Write to a folder that all machines share, or resume if it is only slow"
        )


def _mark_complete(folder: Path) -> None:
    import zarr

    with _no_consolidation_warning():
        zarr.open_group(folder, mode="r+", zarr_format=3).attrs[STATUS] = "complete"
