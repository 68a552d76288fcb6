"""Open a user's weather files lazily, in chunks that suit work on whole columns."""

from __future__ import annotations

import glob
import math
import os
import warnings
from collections.abc import Hashable, Iterable
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path

import xarray as xr

from itugeo._errors import InputError
from itugeo._netcdf import open_netcdf
from itugeo._read.combining import Piece, combined
from itugeo._read.grib import open_grib
from itugeo._read.models import plain_fields
from itugeo._read.soundings import has_sounding_format, read_sounding
from itugeo._read.station_log import read_station_log
from itugeo._read.unzip import kind_of_file, unpacked
from itugeo._write import blocks

PathLike = str | os.PathLike[str]

# Values of one variable in a chunk: about 50,000 columns of 37 levels, or a 0.25 degree globe.
_CHUNK_VALUES = 2_000_000
# A GRIB field or a compressed block is decoded whole for any part of it, so chunks are larger.
_PACKED_CHUNK_VALUES = 5_000_000
# A chunk may grow to this size, if it then holds whole compressed blocks.
_MOST_CHUNK_VALUES = 8_000_000
# No weather model has more levels than this, so a longer axis is not the vertical.
_MOST_LEVELS = 200
_ASCENT_SPAN = 2  # a ratio of pressures that only an ascent has
_ZARR_FILES = ("zarr.json", ".zgroup", ".zmetadata")
_NOT_READ = {
    "gzip": "Unpack it first.",
    "bzip2": "Unpack it first.",
    "HDF4": "Download it as NetCDF, or convert it.",
    "BUFR": "Download it as NetCDF or text, or convert it.",
}


def open_weather(paths: PathLike | Iterable[PathLike] | xr.Dataset) -> xr.Dataset:
    """Open weather files as one lazy Dataset, ready for ``.itu.attenuation``.

    The kind of each file is told from its content. Several files are joined: their times end to
    end, and their fields side by side. Nothing is written beside them.

    Parameters
    ----------
    paths : path, list of paths, or xarray.Dataset
        NetCDF, Zarr, GRIB 1 or 2 (with the extra ``grib``), a zip of NetCDF or GRIB files, a
        station's log as CSV or XLSX, or any file that `read_sounding` takes. A path may be a
        pattern, such as ``"era5/*.nc"``. A Dataset that is already open gets the same preparation
        as a file.

    Returns
    -------
    xarray.Dataset
        The files' own variables. Hybrid levels gain ``pressure``. WRF's fields and those of a
        THREDDS server are given as plain quantities under our names.

    Raises
    ------
    ValueError
        If a file cannot be read, or the files do not fit together. The message names the cause.

    Examples
    --------
    >>> import itugeo, xarray as xr
    >>> made_up = {"sp": 1000.0, "t2m": 288.0, "tcwv": 20.0}
    >>> xr.Dataset({key: ("time", [value]) for key, value in made_up.items()}).to_netcdf("log.nc")
    >>> with itugeo.open_weather("log.nc") as weather:
    ...     weather.itu.gas_attenuation(frequency=30, elevation=90).total.values.round(1)
    array([0.3])
    """
    if isinstance(paths, xr.Dataset):
        return plain_fields(combined([Piece("the Dataset", paths)]))
    files = weather_files(paths)
    with ExitStack() as stack:
        pieces = [piece for path in files for piece in _pieces(path, stack)]
        ds = combined(pieces)
        if all("GRIB_edition" in piece.ds.attrs for piece in pieces):
            ds = _squeezed(ds, pieces)
        ds = plain_fields(ds).copy()
        ds.encoding["source"] = str(files[0])
        ds.set_close(stack.pop_all().close)
    return ds


def _squeezed(ds: xr.Dataset, pieces: list[Piece]) -> xr.Dataset:
    """As cfgrib gives a file: a single member, time, step or level is no dimension."""
    axes = ("number", "time", "step", "isobaricInhPa", "hybrid")
    unsqueezed = any("step" in piece.ds.dims for piece in pieces)
    return ds.squeeze([dim for dim in axes if unsqueezed and ds.sizes.get(dim) == 1])


def weather_files(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """The files that paths and patterns name, each of them once."""
    found: list[Path] = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(given).expanduser()
        matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not matches:
            raise FileNotFoundError(f"the weather file {path} does not exist")
        found += matches
    if not found:
        raise InputError("no weather file was given.", argument="paths")
    return list(dict.fromkeys(path.resolve() for path in found))


def _pieces(path: Path, stack: ExitStack) -> list[Piece]:
    """What a file holds, in lazy pieces that any active cluster can compute."""
    kind = "Zarr" if path.is_dir() else kind_of_file(path)
    if kind in _NOT_READ:
        raise InputError(f"{path} is {kind}, which is not read.", _NOT_READ[kind])
    members = unpacked(path) if kind == "zip" else [path]
    if not kind or not members:
        ds = _open_table(path)
        return [Piece(path.name, ds if ds.chunks else ds.chunk())]
    # The name of the chunks follows the file, so that a run can be resumed until that changes.
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    token = str([(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files])
    pieces: list[Piece] = []
    for member in members:
        name = path.name if member == path else f"{member.name.partition('-')[2]} in {path.name}"
        is_grib = kind != "Zarr" and kind_of_file(member) == "GRIB"
        opened = open_grib(member) if is_grib else [_open(member, name if kind == "zip" else path)]
        for ds in opened:
            stack.callback(ds.close)
        if not blocks.true_on_workers(member.exists):
            _load(opened, path, kind)
        for ds in opened:
            chunks = _chunks(ds, is_grib)
            pieces.append(Piece(name, ds.chunk(chunks, token=f"{token} {len(pieces)}")))
    return pieces


def _load(opened: list[xr.Dataset], path: Path, kind: str) -> None:
    if sum(ds.nbytes for ds in opened) > blocks.MEMORY_BYTES:
        raise InputError(
            f"the workers cannot see {path}, and it is too large to send to them:",
            f"{'unpack' if kind == 'zip' else 'put'} it in a folder that they share",
        )
    for ds in opened:
        ds.load()


def _open(path: Path, name: object) -> xr.Dataset:
    """A NetCDF file or a Zarr store."""
    if path.is_dir() and not any((path / each).exists() for each in _ZARR_FILES):
        raise InputError(
            f"{path} cannot be read: it is a folder, but no Zarr store.",
            f"For the files in it, give a pattern such as '{path / '*.nc'}'.",
        )
    if path.is_dir() and find_spec("zarr") is None:
        raise InputError(f"{path} is a Zarr store, which needs zarr:", "pip install zarr")
    try:
        if not path.is_dir():
            return open_netcdf(path, decode_timedelta=False)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            return xr.open_dataset(path, engine="zarr", decode_timedelta=False)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
        kind = "Zarr" if path.is_dir() else "NetCDF"
        raise InputError(f"{name} cannot be read as {kind} ({cause}):", "is it whole?") from None


def _open_table(path: Path) -> xr.Dataset:
    """A station's log, or else soundings, whose pressures go lower than any station's."""
    if has_sounding_format(path):
        return read_sounding(path)
    try:
        return read_station_log(path)
    except ValueError:
        with suppress(ValueError):
            ds = read_sounding(path)
            if "pressure" in ds and ds["pressure"].max() > _ASCENT_SPAN * ds["pressure"].min():
                return ds
        raise


def _chunks(ds: xr.Dataset, is_grib: bool = False) -> dict[Hashable, int]:
    """Chunks of bounded size, which decode each block of the file only once if they can."""
    if not ds.data_vars:
        return {}
    largest = max(ds.data_vars.values(), key=lambda variable: variable.size)
    if not is_grib:
        chunks = _cut(largest, _CHUNK_VALUES, largest.encoding.get("preferred_chunks", {}))
        if math.prod(chunks.values()) <= _MOST_CHUNK_VALUES:
            return chunks
    return _cut(largest, _PACKED_CHUNK_VALUES, {})


def _cut(field: xr.DataArray, most: int, block: dict[Hashable, int]) -> dict[Hashable, int]:
    """Cut time and members first and then the long axes, outermost first. Levels stay whole.

    Each length is a multiple of that of `block`, even if a chunk then has over `most` values.
    """
    chunks = dict(field.sizes)
    times = [dim for dim in chunks if field[dim].dtype.kind in "MmO" or "time" in str(dim).lower()]
    members = [dim for dim in chunks if dim in ("number", "member", "realization", "ensemble")]
    long = [dim for dim, size in chunks.items() if size > _MOST_LEVELS]
    for dim in dict.fromkeys([*times, *members, *long]):
        others = math.prod(size for other, size in chunks.items() if other != dim)
        step = block.get(dim, 1)
        blocks_that_fit = most // max(others * step, 1)
        chunks[dim] = max(1, min(chunks[dim], max(blocks_that_fit, 1) * step))
    return chunks
