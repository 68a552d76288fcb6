"""Write a field on a regular grid as a GeoTIFF, with a band for each slice."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._units import Array
from itugeo._vocabulary import LATITUDE_NAMES, LONGITUDE_NAMES
from itugeo._write.blocks import Values, deliver

_MOST_BANDS = 65_535
# GDAL would otherwise keep a twentieth of the machine's memory in unwritten tiles.
_CACHE_BYTES = 256 * 2**20
_OPTIONS = {
    "driver": "GTiff",
    "tiled": True,
    "interleave": "band",
    "compress": "deflate",
    "zlevel": 1,
    "predictor": 3,
    "bigtiff": "if_safer",
}


class _Pixels(NamedTuple):
    """The outer corner of the first pixel, and the size of each, in degrees."""

    west: float
    north: float
    width: float
    height: float


def check_geotiff(field: xr.DataArray) -> None:
    """Refuse, without computing it, a field that cannot be written as a GeoTIFF."""
    _prepare(field)


def write_geotiff(field: xr.DataArray, path: Path, progress: bool = False) -> None:
    """Write `field` in EPSG:4326, north up. Its attributes become tags.

    A field with the flag `bound` gets as many bands again, which hold it. Chunks are computed a
    batch at a time and written by this process, so the field may be larger than memory, and the
    workers need not see the disk.
    """
    import rasterio

    field, pixels = _prepare(field)
    layers = _layers(field)
    count = len(layers) * math.prod(field.shape[:-2])
    numbers = np.arange(1, count + 1).reshape(len(layers), *field.shape[:-2])
    bands = dict(zip(layers, numbers, strict=True))
    profile = {
        "height": field.shape[-2],
        "width": field.shape[-1],
        "count": count,
        "dtype": "float32" if field.dtype == np.float32 else "float64",
        "transform": rasterio.Affine(pixels.width, 0, pixels.west, 0, -pixels.height, pixels.north),
    }
    with (
        _naming_the_cause(),
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES),
        rasterio.open(path, "w", crs="EPSG:4326", nodata=np.nan, **profile, **_OPTIONS) as raster,
    ):
        raster.update_tags(**_tags(field))
        labels = _descriptions(field)
        units = [str(field.attrs.get("units", "")) for _ in labels]
        if "bound" in layers:
            units += ["" for _ in labels]
            labels += [f"bound (1: at least, -1: at most) of {label}" for label in labels]
        raster.units, raster.descriptions = units, labels

        def store(name: Hashable, region: tuple[slice, ...], values: Values) -> None:
            *slices, rows, columns = region
            raster.write(
                values.astype(profile["dtype"], copy=False).reshape(-1, *values.shape[-2:]),
                indexes=np.ravel(bands[name][tuple(slices)]).tolist(),
                window=((rows.start, rows.stop), (columns.start, columns.stop)),
            )

        # A tile must stay in GDAL's cache until the next batch ends it, or it is written twice.
        deliver(layers, store, progress, share=0.5)


def _layers(field: xr.DataArray) -> xr.Dataset:
    """The field, and its flag if it has one, on dimensions that `Blocks` knows for places."""
    dims = [*(f"slice_{axis}" for axis in range(field.ndim - 2)), "lat", "lon"]
    layers = {"value": field.variable}
    if "bound" in field.coords and "flag_values" in field["bound"].attrs:
        layers["bound"] = field["bound"].variable.set_dims(dict(field.sizes))
    return xr.Dataset({name: (dims, layer.data) for name, layer in layers.items()})


def _tags(field: xr.DataArray) -> dict[str, str]:
    own_arguments = ("bidx", "ns")  # of update_tags
    return {str(key): str(value) for key, value in field.attrs.items() if key not in own_arguments}


@contextmanager
def _naming_the_cause() -> Iterator[None]:
    from rasterio.errors import RasterioIOError

    try:
        yield
    except RasterioIOError as error:
        cause = error.__cause__ or error
        raise OSError(f"GeoTIFF could not be written ({cause}): is the disk full?") from None


def _prepare(field: xr.DataArray) -> tuple[xr.DataArray, _Pixels]:
    """The field as (..., north to south, west to east), and where its pixels lie."""
    lat, lon = _axis(field, LATITUDE_NAMES), _axis(field, LONGITUDE_NAMES)
    if field.size == 0 or field.sizes[lat] == field.sizes[lon] == 1:
        raise ValueError("a GeoTIFF needs a grid of more than one cell: write .csv or .nc")
    bands = len(_layers(field)) * field.size // (field.sizes[lat] * field.sizes[lon])
    if bands > _MOST_BANDS:
        raise ValueError(f"a GeoTIFF holds {_MOST_BANDS:,} bands, not {bands:,}: write .nc")

    rows = np.argsort(-field[lat].values.astype(float))
    y = field[lat].values[rows].astype(float)
    columns, x = _west_to_east(field[lon].values.astype(float))
    for name, values in ((lat, y), (lon, x)):
        if not _is_regular(values):
            raise ValueError(
                f"a GeoTIFF needs evenly spaced cells, and {name} is not: "
                "interpolate to a regular grid, or write .nc"
            )
    height, width = (abs(v[-1] - v[0]) / (v.size - 1) if v.size > 1 else 0 for v in (y, x))
    # A single row or column takes its step from the other axis.
    height, width = height or width, width or height
    pixels = _Pixels(west=x[0] - width / 2, north=y[0] + height / 2, width=width, height=height)
    ordered = field.isel({lat: _as_slice(rows), lon: _as_slice(columns)})
    return ordered.transpose(..., lat, lon), pixels


def _axis(field: xr.DataArray, names: tuple[str, ...]) -> Hashable:
    for dim in field.dims:
        if str(dim).lower() in names and dim in field.coords:
            return dim
    raise ValueError(
        f"a GeoTIFF needs a grid with latitude and longitude as dimensions, not {field.dims}: "
        "write .csv or .nc"
    )


def _is_regular(values: Array) -> bool:
    """Evenly spaced, to within the rounding of float32 or a hundredth of a cell."""
    even = np.linspace(values[0], values[-1], values.size)
    step = abs(even[-1] - even[0]) / max(values.size - 1, 1)
    return bool(np.diff(values).all() and (abs(values - even) <= max(step / 100, 3e-5)).all())


def _west_to_east(lon: Array) -> tuple[NDArray[np.intp], Array]:
    """The order of the columns, and their longitudes.

    The west edge lies within -180 to 180, where a GIS looks for it. A region across the date
    line stays in one piece, and so runs past 180.
    """
    order = np.argsort(lon)
    as_given = _is_regular(lon[order])
    if not np.diff(lon[order]).all() or (as_given and abs(lon).max() <= 180):
        return order, lon[order]
    # A meridian that comes twice, as 0 and 360, is kept once.
    wrapped, unique = np.unique(((lon + 180) % 360 - 180).round(9), return_index=True)
    gaps = np.diff(wrapped, prepend=wrapped[-1] - 360)
    start = 0 if _is_regular(wrapped) and gaps[0] > 0.99 * gaps.max() else int(gaps.argmax())
    wrapped[:start] += 360
    wrapped, unique = np.roll(wrapped, -start), np.roll(unique, -start)
    return (order, lon[order]) if as_given and not _is_regular(wrapped) else (unique, wrapped)


def _as_slice(order: NDArray[np.intp]) -> slice | NDArray[np.intp]:
    """A slice where one will do, because it leaves dask's chunks as they are."""
    if np.array_equal(order, np.arange(order.size)):
        return slice(None)
    if np.array_equal(order[::-1], np.arange(order.size)):
        return slice(None, None, -1)
    return order


def _label(coordinate: xr.DataArray, value: object) -> str:
    if isinstance(value, np.datetime64):
        value = np.datetime_as_string(value, "s")
    elif isinstance(value, np.floating):
        value = np.format_float_positional(value, precision=10, fractional=False, trim="-")
    units = coordinate.attrs.get("units", "1")
    return f"{coordinate.name}={value}" + ("" if units == "1" else f" {units}")


def _descriptions(field: xr.DataArray) -> list[str]:
    """For each band, the values of its dimensions and then of the scalar coordinates."""
    scalars = [name for name, c in field.coords.items() if c.ndim == 0 and name != "spatial_ref"]
    labels = [
        [_label(field[name], value) for value in field[name].values.flat]
        for name in (*field.dims[:-2], *scalars)
    ]
    return [", ".join(parts) or str(field.name or "") for parts in product(*labels)]
