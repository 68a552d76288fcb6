"""Open and create NetCDF files under any name.

On Windows, netCDF4 cannot find a path that has letters outside ASCII, or finds another file
(netcdf4-python issue 1482). Python can, so Python does the part of the work that needs the name.
"""

from __future__ import annotations

import inspect
import mmap
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore

from itugeo._atomic import draft_of

# netCDF-C reads the header of a classic file in blocks, and in memory may not pass its end.
_SMALL_BYTES = 2**22
_PADDING = bytes(2**16)


def _lock() -> Any:
    """The lock under which xarray reads NetCDF. The library is not thread-safe."""
    return inspect.signature(NetCDF4DataStore).parameters["lock"].default


def open_netcdf(path: str | os.PathLike[str], **keywords: Any) -> xr.Dataset:
    """The file as a lazy Dataset that can be sent to workers. `keywords` go to `open_dataset`."""
    name = str(Path(path).resolve())
    if name.isascii():
        return xr.open_dataset(name, engine="netcdf4", **keywords)
    manager: Any = CachingFileManager(_open, name, mode="r", lock=_lock())
    store = NetCDF4DataStore(manager, group=keywords.pop("group", None), mode="r")
    ds = xr.open_dataset(store, **keywords)
    for encoding in (ds.encoding, *(each.encoding for each in ds.variables.values())):
        encoding["source"] = name
    return ds


def _open(name: str, mode: str) -> netCDF4.Dataset:
    """By name where that works. Otherwise through a memory map, which reads only what is used."""

    if sys.platform != "win32":
        with suppress(OSError, UnicodeError):
            return netCDF4.Dataset(name)
    with Path(name).open("rb") as file:
        if os.fstat(file.fileno()).st_size < _SMALL_BYTES:
            content: Any = file.read()
            if content.startswith(b"CDF"):
                content += _PADDING
        else:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        return netCDF4.Dataset("mapped.nc", memory=content)
    except OSError as error:
        raise OSError(error.errno, error.strerror, name) from None


@contextmanager
def writing() -> Iterator[None]:
    """Keep out the other threads that use NetCDF, and tell a failed write as an OSError."""
    try:
        with _lock():
            yield
    except RuntimeError as error:
        raise OSError(f"NetCDF could not be written ({error}): is the disk full?") from None


@contextmanager
def new_netcdf(path: Path, nbytes: int) -> Iterator[netCDF4.Dataset]:
    """Yield a new file, which will hold about `nbytes`. Use it only within `writing`.

    If netCDF4 cannot reach `path`, the file is made in another folder and then copied.
    """

    with ExitStack() as stack:
        place = path
        if not _is_reachable(path):
            place = stack.enter_context(_ascii_folder(path, nbytes)) / "output.nc"
        with writing():
            file = netCDF4.Dataset(place, "w")
        try:
            yield file
        finally:
            with writing():
                file.close()
        if place != path:
            shutil.copyfile(place, path)  # a moved file would keep the other folder's rights


def _is_reachable(path: Path) -> bool:

    if str(path).isascii():
        return True
    if sys.platform != "win32":
        with _lock(), suppress(OSError, UnicodeError), netCDF4.Dataset(path, "w"):
            return True
    return False


@contextmanager
def _ascii_folder(path: Path, nbytes: int) -> Iterator[Path]:
    """A private folder with room, for a while. That of TEMP is often under the user's own name."""
    shared = [Path(os.environ[name]) for name in ("PUBLIC", "PROGRAMDATA") if name in os.environ]
    for parent in (Path(tempfile.gettempdir()), *shared, *path.resolve().parents):
        with draft_of(parent / "itugeo") as folder:
            try:
                if not str(parent).isascii() or shutil.disk_usage(parent).free <= nbytes:
                    continue
                folder.mkdir(mode=0o700)
            except OSError:
                continue
            yield folder
            return
    raise OSError(
        f"NetCDF cannot be written in {path.parent}, whose name is not ASCII, and no other folder "
        "has room for a draft: set TEMP to a folder with a plain name, or write .zarr"
    )
