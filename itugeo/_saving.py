"""Save a result in the formats that the suffixes pick: check all, compute, then rename all."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import dask
import xarray as xr

from itugeo._atomic import replacing
from itugeo._version import OUTPUT_FORMAT
from itugeo._write import blocks
from itugeo._write.export_table import check_table, write_csv, write_xlsx
from itugeo._write.geotiff import check_geotiff, write_geotiff
from itugeo._write.netcdf import write_netcdf
from itugeo._write.targets import FIELDS, PICTURES, PathLike, check_room, checked_targets, format_of
from itugeo._write.zarr_store import writing_zarr

# What a lone variable says of its origin, and a file should say too.
_PROVENANCE = ("editions", "maps", "gas_method", "cloud_method", "comment")
# What to call several variables of one unit, drawn together.
_FAMILIES = {"dB": "attenuation", "K": "brightness temperature", "degree": "angle"}


def save(
    result: xr.Dataset | xr.DataArray,
    paths: PathLike | Sequence[PathLike],
    *,
    resume: bool = False,
    progress: bool = True,
    shown: Sequence[Hashable] = (),
    picture: Mapping[str, Any] | None = None,
) -> None:
    """Write `result` to each path. No file is replaced unless all of them were written.

    Pictures and GeoTIFF show the variables `shown`, or else `total`, or else the only one.
    `picture` holds keywords of `plot` for the pictures.
    """
    picture = picture or {}
    ds = as_dataset(result).assign_attrs(itugeo_format_version=OUTPUT_FORMAT)
    targets = {path: format_of(path) for path in checked_targets(paths, _sources(result), resume)}
    files = {path: format for path, format in targets.items() if format != "zarr"}
    if any(format in FIELDS for format in files.values()):
        shown = _shown(ds, shown)
    blocks.check_count(ds)
    for path, format in files.items():
        _check(ds, path, format, shown, picture)

    with ExitStack() as stack:
        for store in targets.keys() - files.keys():
            ds = stack.enter_context(writing_zarr(ds, store, resume, progress))
            if files:  # they are made from the store, which only this machine is sure to see
                stack.enter_context(dask.config.set(scheduler="threads"))
                progress = False
        if files and all(format in FIELDS for format in files.values()):
            ds = ds[list(shown)]
        if files and ds.nbytes <= blocks.MEMORY_BYTES:
            ds = blocks.computed(ds, progress)
        for path, format in files.items():
            _write(ds, stack.enter_context(replacing(path)), format, shown, picture, progress)


def as_dataset(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """A lone variable as a Dataset that says where it came from."""
    if isinstance(result, xr.Dataset):
        return result
    name = "value" if result.name is None else result.name
    # An elevation field may be its own coordinate.
    ds = result.drop_vars([name], errors="ignore").to_dataset(name=name)
    return ds.assign_attrs({key: result.attrs[key] for key in _PROVENANCE if key in result.attrs})


def _sources(result: xr.Dataset | xr.DataArray) -> Iterator[Path]:
    """The files that xarray says any part of the result was read from."""
    parts = (result if isinstance(result, xr.Dataset) else result.coords).variables.values()
    for source in {part.encoding.get("source") for part in (result, *parts)}:
        if isinstance(source, str) and "://" not in source:
            yield Path(source)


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
    if not shown and "total" not in ds.data_vars and len(ds.data_vars) != 1:
        raise ValueError(
            f"a picture or a GeoTIFF shows one variable, and this result has {listing}: "
            "select one, as in ds[name].itu.save(path)"
        )
    return shown or (["total"] if "total" in ds.data_vars else list(ds.data_vars))


def _field(ds: xr.Dataset, shown: Sequence[Hashable]) -> xr.DataArray:
    """The variables as one, with what the Dataset says of their origin."""
    field = ds[shown[0]]
    attrs = {
        key: ds.attrs[key]
        for key in ("source", "itugeo_format_version", *_PROVENANCE)
        if key in ds.attrs
    }
    attrs |= field.attrs
    if len(shown) > 1:
        labels = [str(name).replace("_", " ") for name in shown]
        field = ds[list(shown)].to_dataarray("part").assign_coords(part=labels)
        attrs["long_name"] = _FAMILIES.get(attrs.get("units", ""), "value")
    return field.drop_attrs(deep=False).assign_attrs(attrs)


def _check(
    ds: xr.Dataset, path: Path, format: str, shown: Sequence[Hashable], picture: Mapping[str, Any]
) -> None:
    if format in PICTURES:
        from itugeo import _plot

        _plot.check(_field(ds, shown), **picture)
    elif format == "tif":
        check_geotiff(_field(ds, shown))
    else:
        check_table(ds, format)
        check_room(path, ds.nbytes)


def _write(
    ds: xr.Dataset,
    path: Path,
    format: str,
    shown: Sequence[Hashable],
    picture: Mapping[str, Any],
    progress: bool,
) -> None:
    if format in PICTURES:
        from itugeo import _plot

        _plot.save(_field(ds, shown), path, format, **picture)
    elif format == "tif":
        write_geotiff(_field(ds, shown), path)
    elif format == "nc":
        write_netcdf(ds, path, progress)
    else:
        (write_csv if format == "csv" else write_xlsx)(ds, path)
