"""Save a result in the formats that the suffixes pick: check all, compute, then rename all."""

from __future__ import annotations

import itertools
import tempfile
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import dask
import xarray as xr

from itugeo._addresses import Address, StorageOptions
from itugeo._atomic import IN_USE, draft_of, put_in_place
from itugeo._cluster import active_client, check_versions
from itugeo._errors import flag, phrase, setting
from itugeo._record import LAYOUT, RECORD, is_series, record_holds
from itugeo._version import OUTPUT_FORMAT
from itugeo._vocabulary import main_variable
from itugeo._write import blocks
from itugeo._write.geotiff import check_geotiff, write_geotiff
from itugeo._write.netcdf import write_netcdf
from itugeo._write.tables import check_geojson, check_xlsx, write_csv, write_geojson, write_xlsx
from itugeo._write.targets import FIELDS, PICTURES, Output, check_room, checked_targets, format_of

# What to call several variables of one unit, drawn together.
_FAMILIES = {"dB": "attenuation", "K": "brightness temperature", "degree": "angle"}
# A larger result is never drawn as bars, so a picture of its total has no use for its parts.
_BARS_BYTES = 2**20


def save(
    result: xr.Dataset | xr.DataArray,
    paths: Output | Sequence[Output],
    *,
    resume: bool = False,
    progress: bool = True,
    storage_options: StorageOptions | None = None,
    shown: Sequence[Hashable] = (),
    picture: Mapping[str, Any] | None = None,
) -> None:
    """Write `result` to each path. No file on a disk is replaced unless all of them are.

    Pictures and GeoTIFF show the variables `shown`, or else the main one.
    `picture` holds keywords of `plot` for the pictures.
    """
    resume, progress = flag("resume", resume), flag("progress", progress)
    ds = _without_stale_record(as_dataset(result)).assign_attrs(itugeo_format_version=OUTPUT_FORMAT)
    targets = checked_targets(paths, _sources(result), resume, storage_options)
    store = next((target for target in targets if format_of(target) == "zarr"), None)
    named = (each for each in targets if each is not store and isinstance(each, Path | Address))
    files = {target: format_of(target) for target in named}
    if any(format in FIELDS for format in files.values()):
        shown = _shown(ds, shown)
    writer = _Writer(shown=shown, picture=picture or {})
    blocks.check_count(ds)
    if blocks.lazy_arrays(ds) and (client := active_client()):
        check_versions(client)

    drafts: dict[Path, Path] = {}
    replace_store = None
    with ExitStack() as stack:
        local = {each: each if isinstance(each, Path) else _staged(each, stack) for each in files}
        for target, format in files.items():
            writer.check(ds, local[target], format)
        if store is not None:
            from itugeo._write.stores import Folder, Keys, place_of
            from itugeo._write.zarr_store import read_back, write_zarr

            stack.enter_context(_resumable())
            place = place_of(store)
            written = write_zarr(ds, place, resume, progress)
            if isinstance(written, Folder) and isinstance(place, Folder) and written != place:
                drafts[store if isinstance(store, Path) else place.path] = written.path
            elif isinstance(written, Keys) and isinstance(place, Keys) and written != place:
                replace_store = partial(place.take_over, written)
            if files:  # they are made from the store, which only this machine is sure to see
                stack.enter_context(dask.config.set(scheduler="threads"))
                ds, progress = read_back(ds, written), False
        if (
            files
            and set(files.values()) <= set(FIELDS)
            and ds.nbytes > _BARS_BYTES
            and not is_series(ds)
        ):
            ds = ds[list(shown)]
        if files and ds.nbytes <= blocks.MEMORY_BYTES:
            ds = blocks.computed(ds, progress)
        for target, format in files.items():
            if isinstance(target, Path):
                local[target] = drafts[target] = stack.enter_context(draft_of(target.resolve()))
            writer.write(ds, local[target], format, progress)
        # What a server may refuse goes first, so that the files on the disk then stay as they were.
        _upload({target: file for target, file in local.items() if isinstance(target, Address)})
        if replace_store:
            replace_store()
        _finish(drafts)


def _staged(address: Address, stack: ExitStack) -> Path:
    """Where the file for an address is written first. An address that takes none is refused now."""
    address.check_writable()
    parent = dask.config.get("temporary-directory", None)
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="itugeo-", dir=parent))
    return Path(folder, address.name)


def _upload(files: Mapping[Address, Path]) -> None:
    """If one cannot be sent, keep those that are left, since they may have taken hours."""
    waiting = dict(files)
    for address, file in files.items():
        try:
            address.upload(file)
        except OSError as error:
            kept = [
                each.parent.rename(f"{each.parent}-kept") / each.name for each in waiting.values()
            ]
            names = ", ".join(map(str, kept))
            raise type(error)(f"{error}. The result is kept as {names}") from None
        del waiting[address]


@contextmanager
def _resumable() -> Iterator[None]:
    """Say how to go on after a server has gone away."""
    try:
        yield
    except ConnectionError as error:
        fix = phrase("{}. What is written is kept: go on with {}.", error, setting("resume", True))
        raise ConnectionError(fix) from None


def as_dataset(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """A lone variable as a Dataset that says where it came from."""
    if isinstance(result, xr.Dataset):
        return result
    name = "value" if result.name is None else result.name
    # An elevation field may be its own coordinate.
    ds = result.drop_vars([name], errors="ignore").to_dataset(name=name)
    return ds.assign_attrs({key: result.attrs[key] for key in RECORD if key in result.attrs})


def _without_stale_record(ds: xr.Dataset) -> xr.Dataset:
    """A result that was joined from several has the record of the first, which it may not claim."""
    stale = [name for name, field in ds.data_vars.items() if not record_holds(field)]
    if not stale:
        return ds
    ds = ds.copy()
    for attrs in (ds.attrs, *(ds.variables[name].attrs for name in stale)):
        for key in (*RECORD, LAYOUT):
            attrs.pop(key, None)
    return ds


def _sources(result: xr.Dataset | xr.DataArray) -> Iterator[str]:
    """The files that xarray says any part of the result was read from."""
    parts = (result if isinstance(result, xr.Dataset) else result.coords).variables.values()
    for source in {part.encoding.get("source") for part in (result, *parts)}:
        if isinstance(source, str):
            yield source


def _shown(ds: xr.Dataset, shown: Sequence[Hashable]) -> Sequence[Hashable]:
    listing = ", ".join(map(str, ds.data_vars)) or "none"
    for name in shown:
        if name not in ds.data_vars:
            raise ValueError(f"the result has no {name} to show: it has {listing}")
    if len({ds[name].attrs.get("units") for name in shown}) > 1:
        raise ValueError(
            f"{' and '.join(map(str, shown))} are not in one unit, so they cannot share a picture: "
            "draw them one at a time"
        )
    if not shown and main_variable(ds.data_vars) is None:
        raise ValueError(
            f"a picture or a GeoTIFF shows one variable, and this result has {listing}: "
            "select one, as in ds[name].itu.save(path)"
        )
    return shown or [main_variable(ds.data_vars)]


@dataclass(frozen=True)
class _Writer:
    """Hands a result to the module of each format."""

    shown: Sequence[Hashable]
    picture: Mapping[str, Any]

    def check(self, ds: xr.Dataset, path: Path, format: str) -> None:
        """Refuse, without computing it, what the format or the disk cannot hold."""
        if format in PICTURES:
            from itugeo import _plot

            _plot.check(self._field(ds), parts=self._parts(ds), **self.picture)
        elif format == "tif":
            check_geotiff(self._field(ds))
        else:
            if format == "xlsx":
                check_xlsx(ds)
            elif format == "geojson":
                check_geojson(ds)
            check_room(path, ds.nbytes)

    def write(self, ds: xr.Dataset, path: Path, format: str, progress: bool) -> None:
        if format in PICTURES:
            from itugeo import _plot

            _plot.save(self._field(ds), path, format, parts=self._parts(ds), **self.picture)
        elif format == "tif":
            write_geotiff(self._field(ds), path, progress)
        elif format == "nc":
            write_netcdf(ds, path, progress)
        else:
            {"csv": write_csv, "xlsx": write_xlsx, "geojson": write_geojson}[format](ds, path)

    def _field(self, ds: xr.Dataset) -> xr.DataArray:
        """The variables shown as one, with what the Dataset says of their origin."""
        field = ds[self.shown[0]]
        origin = ("source", "itugeo_format_version", *RECORD)
        attrs = {key: ds.attrs[key] for key in origin if key in ds.attrs} | field.attrs
        attrs.pop(LAYOUT, None)  # what is left of the record is true, whatever the shape
        if len(self.shown) > 1:
            labels = [str(name).replace("_", " ") for name in self.shown]
            field = ds[list(self.shown)].to_dataarray("part").assign_coords(part=labels)
            attrs["long_name"] = _FAMILIES.get(attrs.get("units", ""), "value")
        return field.drop_attrs(deep=False).assign_attrs(attrs)

    def _parts(self, ds: xr.Dataset) -> xr.Dataset | None:
        return ds if list(self.shown) == ["total"] and len(ds.data_vars) > 1 else None


def _finish(drafts: Mapping[Path, Path]) -> None:
    """Put all the outputs in place. If one has been opened meanwhile, keep them beside the old."""
    try:
        put_in_place({path.resolve(): draft for path, draft in drafts.items()})
    except PermissionError as error:
        held = next((path for path in drafts if str(path.resolve()) == error.filename), None)
        # The draft of a store is in plain sight already, and a resumed run takes it up.
        kept = [draft for draft in drafts.values() if draft.is_dir()]
        for path, draft in drafts.items():
            if draft.is_file():
                kept.append(draft.rename(_spare_name(path.resolve())))
        raise PermissionError(
            f"cannot replace {held or error.filename}: {IN_USE}. No output was replaced, and the "
            f"result is kept as {', '.join(map(str, kept))}"
        ) from None


def _spare_name(path: Path) -> Path:
    """`loss.new.xlsx`, or else `loss.new2.xlsx`, and so on."""
    numbers = itertools.chain([""], itertools.count(2))
    names = (path.with_suffix(f".new{number}{path.suffix}") for number in numbers)
    return next(name for name in names if not name.exists())
