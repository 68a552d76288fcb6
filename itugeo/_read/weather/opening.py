"""Open a user's weather files lazily as one Dataset, in chunks that suit work on whole columns.

The pieces of a download are joined: times end to end, and fields side by side.
"""

from __future__ import annotations

import glob
import os
import tempfile
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import reduce
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from itugeo._addresses import Address, StorageOptions, check_options_used, located
from itugeo._cluster import at_once, true_on_workers
from itugeo._errors import InputError, ItugeoWarning
from itugeo._labels import stored
from itugeo._labels.variables import Variables
from itugeo._names import TABLE
from itugeo._netcdf import open_netcdf
from itugeo._read.files import kind_of_file, unpacked
from itugeo._read.soundings.formats import has_sounding_format, joined_ascents, read_sounding
from itugeo._read.weather import remote
from itugeo._read.weather.models import plain_fields, pressure_axes, with_wrf_times
from itugeo._read.weather.station_log import read_station_log

# The Copernicus store changed these names in 2024. A mix of files takes the new ones.
_RENAMED = {"time": "valid_time", "level": "pressure_level"}
_PLACES = ("lat", "latitude", "lon", "longitude", "xlat", "xlong")
_LEVELS = ("level", "model_level", "hybrid", "lev", "pressure_level", "isobaricInhPa")
_FIXED = {"surface_geopotential", "z", "orog", "PHIS", "lsm"}


class WeatherPart(NamedTuple):
    """What one file holds, or one field of it."""

    name: str
    ds: xr.Dataset
    # The name of its chunks follows this, so that a run can be resumed until the file changes.
    state: str = ""
    is_grib: bool = False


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


def _check_places(first: WeatherPart, other: WeatherPart) -> None:
    """Refuse pieces whose places differ, which xarray would pad."""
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


def _check_units(first: WeatherPart, other: WeatherPart) -> None:
    """Refuse pieces of the same fields whose units differ, which xarray would pass over."""
    for key in first.ds.data_vars:
        units = [piece.ds.variables[key].attrs.get("units") for piece in (first, other)]
        if len({str(each).replace("**", "") for each in units}) > 1:
            raise InputError(
                f"{key!r} is in {units[0]} in {first.name}, and in {units[1]} in {other.name}.",
                "Open them one at a time.",
            )


def _same_places(ds: xr.Dataset, first: xr.Dataset) -> xr.Dataset:
    """Coordinates that differ only by rounding, made equal."""
    axes = [dim for dim in ds.indexes if str(dim).lower() in _PLACES and dim in first.indexes]
    return ds.assign_coords({dim: first.variables[dim] for dim in axes})


def _end_to_end(pieces: list[WeatherPart], tell: bool) -> xr.Dataset:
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
        if tell:
            warnings.warn(ItugeoWarning(problem), stacklevel=2)
        joined = joined.drop_duplicates(dim)
    return joined if index.is_monotonic_increasing else joined.sortby(dim)  # type: ignore[no-any-return]


def _is_fixed(ds: xr.Dataset) -> bool:
    """Whether a piece is only the terrain and the like, which one date serves for all."""
    return (
        set(ds.data_vars) <= _FIXED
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


def _needed_fields(pieces: list[WeatherPart]) -> set[Hashable]:
    """The fields that a loss may use. If none has a name that we know, any of them may be used."""
    needed: set[Hashable] = set()
    for ds in {tuple(piece.ds.data_vars): piece.ds for piece in pieces}.values():
        variables = Variables(ds)
        found = (variables.candidates(name) for name in TABLE.keys() - {"lat", "lon"})
        needed.update(key for keys in found for key in keys if key in ds.data_vars)
    return needed if needed - _FIXED else {key for each in pieces for key in each.ds.data_vars}


def _start_alike(first: xr.Dataset, other: xr.Dataset) -> bool:
    """Whether the same fields have the same labels, and begin with the same values."""
    start = dict.fromkeys(first.dims, slice(2))
    return (
        first.sizes == other.sizes
        and all(index.equals(other.indexes.get(dim)) for dim, index in first.indexes.items())
        and all(
            each.equals(other.variables[key].isel(start, missing_dims="ignore"))
            for key, each in first.isel(start).data_vars.variables.items()
        )
    )


def _joined(keys: list[Hashable], holders: list[WeatherPart], tell: bool) -> xr.Dataset:
    """Some fields from all the pieces that hold them.

    Files of different fields may each bring a copy of these, as CMIP's do of `ps`.
    """
    kept: list[WeatherPart] = []
    by_start: dict[tuple[object, ...], WeatherPart] = {}
    for holder in holders:
        ds = holder.ds[keys]
        earlier = by_start.setdefault(tuple(index[0] for index in ds.indexes.values()), holder)
        is_other_kind = set(earlier.ds.data_vars) != set(holder.ds.data_vars)
        if not (is_other_kind and _start_alike(earlier.ds[keys], ds)):
            kept.append(holder._replace(ds=ds))
            _check_places(kept[0], kept[-1])
            _check_units(kept[0], kept[-1])
    return _end_to_end(kept, tell)


def _with_spare(ds: xr.Dataset, keys: list[Hashable], holders: list[WeatherPart]) -> xr.Dataset:
    """Add fields that no loss needs, as far as they fit. They never change or refuse the rest."""
    try:
        spare = _joined(keys, holders, tell=False)
        if _is_fixed(spare):
            spare = spare.squeeze(_times(spare), drop=True)
        shared = (dim for dim in _times(spare) if dim in ds.indexes)
        if all(ds.indexes[dim].isin(spare.indexes[dim]).any() for dim in shared):
            return xr.merge([ds, spare], compat="override", join="left", combine_attrs="override")
    except ValueError:
        for key in keys if len(keys) > 1 else ():
            ds = _with_spare(ds, [key], holders)
    return ds


def combined(pieces: list[WeatherPart]) -> xr.Dataset:
    """One lazy Dataset of all the pieces."""
    pieces = [piece._replace(ds=as_one_experiment(piece.ds)) for piece in pieces]
    if len(pieces) == 1:
        return pieces[0].ds
    if (launches := joined_ascents([(each.name, each.ds) for each in pieces])) is not None:
        return launches.chunk()
    dims = {dim for piece in pieces for dim in piece.ds.dims}
    pieces = [piece._replace(ds=_ready(piece.ds, dims)) for piece in pieces]
    needed = _needed_fields(pieces)
    first = next((piece for piece in pieces if needed & piece.ds.keys()), pieces[0])
    # Files may share their fields out in different ways, so each field is joined by itself.
    by_field: dict[Hashable, list[WeatherPart]] = {}
    for piece in pieces:
        try:
            _check_places(first, piece)
        except InputError:
            if needed & piece.ds.keys():
                raise
            continue
        piece = piece._replace(ds=_same_places(piece.ds, first.ds))
        for key in piece.ds.data_vars:
            by_field.setdefault(key, []).append(piece)
    by_holders: dict[tuple[int, ...], list[Hashable]] = {}
    for key, holders in by_field.items():
        if not set(holders[0].ds[key].dims) & set(_times(holders[0].ds)):
            holders = by_field[key] = holders[:1] if _times(holders[0].ds) else holders
        by_holders.setdefault((key in needed, *(id(each.ds) for each in holders)), []).append(key)
    groups = [(keys, by_field[keys[0]]) for keys in by_holders.values()]
    ds = _side_by_side([_joined(*group, tell=True) for group in groups if group[0][0] in needed])
    for keys, holders in groups:
        if keys[0] not in needed:
            ds = _with_spare(ds, keys, holders)
    if "step" in ds.dims and "time" in ds.dims:
        ds = ds.assign_coords(valid_time=ds["time"] + ds["step"])
    return ds


_GRIB_LEVELS = ("isobaricInhPa", "hybrid")
# Kinds of level that hold one field for each column, and the names that would mislead on them.
# Others, such as the tropopause, have their own `t` and `pres` and are left out.
_GRIB_COLUMN_LEVELS = ("atmosphere", "atmosphereSingleLayer", "entireAtmosphere", "unknown")
_WHOLE_COLUMN = ("pwat", "tcwv", "tclw", "tciwv", "tcolw")
_GRIB_NAMES = {
    "surface": {"t": "skt", "z": "surface_geopotential", "gh": "orog", "pres": "sp"},
    "heightAboveGround": {"t": "t2m", "q": "sh2", "r": "r2", "dpt": "d2m"},
}


def _grib_fields(path: Path) -> list[xr.DataArray]:
    try:
        import cfgrib
        import eccodes
    except (ImportError, RuntimeError):  # the latter if ecCodes' own library is absent
        raise InputError(
            f"{path} is GRIB, which needs cfgrib:", 'pip install "itugeo[grib]"'
        ) from None
    # cfgrib reads the file once for each parameter unless it can keep an index somewhere.
    with tempfile.TemporaryDirectory(prefix="itugeo-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # cfgrib's, of xarray's defaults
        options = {
            "indexpath": str(Path(folder, "{short_hash}.idx")),
            "errors": "raise",
            "read_keys": ["pv", "generatingProcessIdentifier"],
            "squeeze": False,
        }
        try:
            groups = cfgrib.open_datasets(str(path), backend_kwargs=options, decode_timedelta=True)
        except (eccodes.GribInternalError, EOFError, KeyError, ValueError) as error:
            raise InputError(f"{path} cannot be read as GRIB ({error}):", "is it whole?") from None
    return [field.assign_attrs(group.attrs) for group in groups for field in group.values()]


def _usable(field: xr.DataArray, levels: str | None) -> xr.DataArray | None:
    """A field under a name that says where it is, or None if it is of no use here."""
    kind, name = field.attrs.get("GRIB_typeOfLevel"), str(field.name)
    if kind == "hybrid" and name in ("lnsp", "z") and field[kind].values.tolist() == [1]:
        return field.squeeze(kind, drop=True).rename(_GRIB_NAMES["surface"].get(name, name))
    if kind == levels:
        return field
    if kind == "heightAboveGround":
        if 2 not in field[kind] or name == "pres":
            return None
        field = field.sel({kind: [2]})
    elif not (
        kind in ("surface", "meanSea") or (kind in _GRIB_COLUMN_LEVELS and name in _WHOLE_COLUMN)
    ):
        return None
    if kind in field.dims:
        field = field.isel({kind: 0}, drop=True)
    if name in _GRIB_NAMES.get(kind, {}):
        field = field.rename(_GRIB_NAMES[kind][name])
        field.attrs.pop("standard_name", None)
    return field


def open_grib(path: Path) -> list[xr.Dataset]:
    """A Dataset for each field that a loss may need, not yet read, with no dimension squeezed."""
    fields = _grib_fields(path)
    # Sums and means have times of their own, and are kept only where there is nothing else.
    instant = [field for field in fields if field.attrs.get("GRIB_stepType") == "instant"]
    if any(field.name in ("t", "t2m") for field in instant):
        fields = instant
    depths = {
        kind: max(field.sizes.get(kind, 0) * (field.name == "t") for field in fields)
        for kind in _GRIB_LEVELS
        if any(kind in field.dims for field in fields)
    }
    levels = max(depths, key=depths.__getitem__, default=None)
    found = [each for field in fields if (each := _usable(field, levels)) is not None]
    if not found:
        raise InputError(f"{path} has no field at the surface or on pressure or hybrid levels.")
    origin = ("GRIB_edition", "GRIB_centre", "GRIB_centreDescription", "institution")
    return [
        field.to_dataset().assign_attrs({k: field.attrs[k] for k in origin if k in field.attrs})
        for field in found
    ]


PathLike = str | os.PathLike[str]

# A store with more chunks than this gets none from dask until a part of it is used.
_MOST_LISTED_BLOCKS = 2_000_000
# One that has to be joined or converted needs them at once, and is refused if they are more.
_MOST_CHUNKS = 30_000_000
# A file that the workers cannot see is sent to them, up to this size.
_MOST_SENT_BYTES = 256 * 2**20
_ASCENT_SPAN = 2  # a ratio of pressures that only an ascent has
_NOT_READ = {
    "gzip": "Unpack it first.",
    "bzip2": "Unpack it first.",
    "HDF4": "Download it as NetCDF, or convert it.",
    "BUFR": "Download it as NetCDF or text, or convert it.",
}


def open_weather(
    paths: PathLike | Iterable[PathLike | Address] | xr.Dataset,
    *,
    storage_options: StorageOptions | None = None,
) -> xr.Dataset:
    """Open weather files as one lazy Dataset, ready for ``.itu.attenuation``.

    The kind of each file is told from its content. Several files are joined: their times end to
    end, and their fields side by side. Nothing is written beside them.

    Parameters
    ----------
    paths : path or address, list of them, or xarray.Dataset
        NetCDF, Zarr, GRIB 1 or 2 (with the extra ``grib``), a zip of NetCDF or GRIB files, a
        station's log as CSV or XLSX, or any file that `read_sounding` takes. A path may be a
        pattern, such as ``"era5/*.nc"``. A Dataset that is already open gets the same preparation
        as a file. A Zarr store at an address such as ``"s3://bucket/era5.zarr"`` is read in place,
        and any other file is first downloaded to a temporary folder.
    storage_options : dict, optional
        Passed to fsspec, such as ``{"anon": True}`` for a public bucket.

    Returns
    -------
    xarray.Dataset
        The files' own variables. Hybrid levels gain ``pressure``. WRF's fields and those of a
        THREDDS server are given as plain quantities under our names. A store of millions of chunks
        is lazy without dask: select from it with ``.sel``, and the methods of ``.itu`` add chunks.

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
        check_options_used(storage_options)
        return plain_fields(as_one_experiment(stored.with_chunks_put_off(paths)))
    files = weather_files(paths, storage_options)
    with ExitStack() as stack:
        pieces = [piece for file in files for piece in _pieces(file, stack)]
        if len(pieces) == 1 and _can_wait_for_chunks(pieces[0].ds):
            ds = stored.with_chunks_put_off(pieces[0].ds, pieces[0].state)
        else:
            pieces = [_with_chunks(piece, number) for number, piece in enumerate(pieces)]
            ds = at_once(lambda: combined(pieces))
            if all("GRIB_edition" in piece.ds.attrs for piece in pieces):
                ds = _squeezed(ds, pieces)
            ds = at_once(lambda: plain_fields(ds)).copy()
        ds.encoding["source"] = str(files[0])
        ds.set_close(stack.pop_all().close)
    return ds


def _can_wait_for_chunks(ds: xr.Dataset) -> bool:
    """Whether a store is vast, and ready as it is. Without dask, a conversion would load it."""
    if stored.stored_blocks(ds) <= _MOST_LISTED_BLOCKS:
        return False
    start = ds.isel(dict.fromkeys(_times(ds), slice(2))).chunk()
    return at_once(lambda: plain_fields(as_one_experiment(start))) is start


def _with_chunks(piece: WeatherPart, number: int) -> WeatherPart:
    if not piece.state:  # a table, which was read or else has chunks of its own
        return piece if piece.ds.chunks else piece._replace(ds=piece.ds.chunk())
    ds, chunks = piece.ds.copy(), stored.chunks_for(piece.ds, piece.is_grib)
    labels = set(ds.xindexes)
    fields = {key: each for key, each in ds.variables.items() if each.ndim and key not in labels}
    if sum(stored.chunk_count(each, chunks) for each in fields.values()) > _MOST_CHUNKS:
        raise InputError(
            f"{piece.name} has too many chunks to be joined or converted as a whole.",
            "Open it with xarray.open_dataset, select its variables and times, call "
            ".chunk(time=1), and pass that Dataset to itugeo.open_weather.",
        )
    for key, each in fields.items():
        each.data = stored.in_chunks(each, chunks, (piece.state, number, key)).data
    return piece._replace(ds=ds)


def _squeezed(ds: xr.Dataset, pieces: list[WeatherPart]) -> xr.Dataset:
    """As cfgrib gives a file: a single member, time, step or level is no dimension."""
    axes = ("number", "time", "step", "isobaricInhPa", "hybrid")
    unsqueezed = any("step" in piece.ds.dims for piece in pieces)
    return ds.squeeze([dim for dim in axes if unsqueezed and ds.sizes.get(dim) == 1])


def weather_files(
    paths: PathLike | Iterable[PathLike | Address], storage_options: StorageOptions | None = None
) -> list[Path | Address]:
    """The files that paths, addresses and patterns name, each of them once."""
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    places = [located(given, storage_options) for given in listed]
    if not places:
        raise InputError("no weather file was given.", argument="paths")
    check_options_used(storage_options, *places)
    found: list[Path | Address] = []
    for place in places:
        matches = remote.matches(place) if isinstance(place, Address) else _matches(place)
        if not matches:
            raise FileNotFoundError(f"the weather file {place} does not exist")
        found += matches
    return list(dict.fromkeys(found))


def _matches(path: Path) -> list[Path]:
    found = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
    return [each.resolve() for each in found]


def _pieces(source: Path | Address, stack: ExitStack) -> list[WeatherPart]:
    """What a file holds, in pieces that any active cluster can read."""
    if isinstance(source, Path):
        files = sorted(source.rglob("*")) if source.is_dir() else [source]
        state = tokenize(str([(str(f), f.stat().st_size, f.stat().st_mtime_ns) for f in files]))
        return _local_pieces(source, state, stack)
    if state := remote.store_state(source):
        return [WeatherPart(source.name, _open_zarr(source), state)]
    return _local_pieces(remote.downloaded(source), remote.file_state(source), stack)


def _local_pieces(path: Path, state: str, stack: ExitStack) -> list[WeatherPart]:
    kind = "Zarr" if path.is_dir() else kind_of_file(path)
    if kind in _NOT_READ:
        raise InputError(f"{path} is {kind}, which is not read.", _NOT_READ[kind])
    members = unpacked(path) if kind == "zip" else [path]
    if not kind or not members:
        return [WeatherPart(path.name, _open_table(path))]
    pieces: list[WeatherPart] = []
    for member in members:
        name = path.name if member == path else f"{member.name.partition('-')[2]} in {path.name}"
        is_grib = kind != "Zarr" and kind_of_file(member) == "GRIB"
        opened = open_grib(member) if is_grib else [_open(member, name if kind == "zip" else path)]
        for ds in opened:
            stack.callback(ds.close)
        _send_if_unseen(opened, member, path, kind)
        pieces += [WeatherPart(name, ds, state, is_grib) for ds in opened]
    return pieces


def _send_if_unseen(opened: list[xr.Dataset], file: Path, path: Path, kind: str) -> None:
    """Load a file that the workers cannot see. Those who are yet to come must see a large one."""
    seen = true_on_workers(file.exists)
    is_large = sum(ds.nbytes for ds in opened) > _MOST_SENT_BYTES
    if seen or (seen is None and is_large):
        return
    if is_large:
        raise InputError(
            f"the workers cannot see {path}, and it is too large to send to them:",
            f"{'unpack' if kind == 'zip' else 'put'} it in a folder that they share",
        )
    for ds in opened:
        ds.load()


def _open(path: Path, name: object) -> xr.Dataset:
    """A NetCDF file or a Zarr store."""
    if path.is_dir() and not any((path / each).exists() for each in remote.ZARR_FILES):
        raise InputError(
            f"{path} cannot be read: it is a folder, but no Zarr store.",
            f"For the files in it, give a pattern such as '{path / '*.nc'}'.",
        )
    if path.is_dir():
        return _open_zarr(path)
    with _read_as("NetCDF", name), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unable to decode time axis")  # cftime's dates serve
        return open_netcdf(path, decode_timedelta=False)


def _open_zarr(place: Path | Address) -> xr.Dataset:
    if find_spec("zarr") is None:
        raise InputError(f"{place} is a Zarr store, which needs zarr:", "pip install zarr")

    from itugeo._address_store import AddressStore, FolderStore

    store = (
        AddressStore(place) if isinstance(place, Address) else FolderStore(place, read_only=True)
    )
    with _read_as("Zarr", place), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
        return xr.open_dataset(store, engine="zarr", decode_timedelta=False)  # type: ignore[arg-type]


@contextmanager
def _read_as(kind: str, name: object) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        if isinstance(name, Address) and isinstance(error, ConnectionError | PermissionError):
            raise
        cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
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
