"""Open a user's weather file lazily, in chunks that suit work on whole columns."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Hashable
from importlib.util import find_spec
from pathlib import Path

import xarray as xr

from itugeo._write import blocks

# Values of one variable in a chunk: about 50,000 columns of 37 levels, or a 0.25 degree globe.
_CHUNK_VALUES = 2_000_000
# No weather model has more levels than this, so a longer axis is not the vertical.
_MOST_LEVELS = 200


def open_weather(path: str | os.PathLike[str]) -> xr.Dataset:
    """A NetCDF file or Zarr store as a lazy Dataset, which any active cluster can compute."""
    path = Path(path).expanduser()
    ds = _open(path)
    path = path.resolve()
    if not blocks.true_on_workers(path.exists):
        if ds.nbytes > blocks.MEMORY_BYTES:
            ds.close()
            raise ValueError(
                f"the workers cannot see {path}, and it is too large to send to them: "
                "put it in a folder that they share"
            )
        ds.load()
    # The name of the chunks follows the file, so that a run can be resumed until that changes.
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    token = str([(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files])
    lazy = ds.chunk(_chunks(ds), token=token)
    lazy.set_close(ds.close)
    return lazy


def _open(path: Path) -> xr.Dataset:
    if not path.exists():
        raise FileNotFoundError(f"the weather file {path} does not exist")
    if path.is_dir():
        if find_spec("zarr") is None:
            raise ValueError(f"{path} is a folder: a Zarr store needs zarr: pip install zarr")
    else:
        with path.open("rb") as file:
            start = file.read(4)
        if start == b"GRIB":
            raise ValueError(f"{path} is GRIB: download it as NetCDF, or convert it")
        if start.startswith(b"PK"):
            raise ValueError(f"{path} is a zip archive: unpack it, and give the NetCDF file inside")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            engine = "zarr" if path.is_dir() else "netcdf4"
            return xr.open_dataset(path.resolve(), engine=engine, decode_timedelta=False)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
        raise ValueError(
            f"{path} cannot be read as NetCDF or Zarr ({cause}): is it whole, and of that kind?"
        ) from None


def _chunks(ds: xr.Dataset) -> dict[Hashable, int]:
    """Cut time first and then the long axes, outermost first, and leave the levels whole."""
    if not ds.data_vars:
        return {}
    largest = max(ds.data_vars.values(), key=lambda variable: variable.size)
    chunks = dict(largest.sizes)
    times = [dim for dim in chunks if ds[dim].dtype.kind in "MmO" or "time" in str(dim).lower()]
    long = [dim for dim, size in chunks.items() if size > _MOST_LEVELS]
    for dim in dict.fromkeys([*times, *long]):
        others = math.prod(size for other, size in chunks.items() if other != dim)
        chunks[dim] = max(1, min(chunks[dim], _CHUNK_VALUES // max(others, 1)))
    return chunks
