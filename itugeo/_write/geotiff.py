"""Write a field on a regular grid as a GeoTIFF, with a band for each slice."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from importlib import import_module
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._units import Array
from itugeo._vocabulary import LATITUDE_NAMES, LONGITUDE_NAMES

_MOST_BANDS = 65_535
# How much is computed at once, unless one chunk is larger.
_BATCH_BYTES = 128 * 2**20
_OPTIONS = {
    "driver": "GTiff",
    "tiled": True,
    "interleave": "band",
    "compress": "deflate",
    "zlevel": 1,
    "predictor": 3,
    "bigtiff": "if_safer",
}


def check_geotiff(field: xr.DataArray) -> None:
    """Refuse, without computing it, a field that cannot be written as a GeoTIFF."""
    _prepare(field)


def write_geotiff(field: xr.DataArray, path: Path) -> None:
    """Write `field` in EPSG:4326, north up. Its attributes become tags.

    Chunks are computed a batch at a time and written by this process, so the field may be
    larger than memory, and the workers need not see the disk.
    """
    field, transform = _prepare(field)
    import rasterio

    *others, lat, lon = field.dims
    bands = np.arange(1, math.prod(field.shape[:-2]) + 1).reshape(field.shape[:-2])
    dtype = "float32" if field.dtype == np.float32 else "float64"
    with (
        _naming_the_cause(),
        # GDAL would otherwise keep a twentieth of the machine's memory in unwritten tiles.
        rasterio.Env(GDAL_CACHEMAX=2 * _BATCH_BYTES),
        rasterio.open(
            path,
            "w",
            height=field.sizes[lat],
            width=field.sizes[lon],
            count=bands.size,
            dtype=dtype,
            nodata=np.nan,
            crs="EPSG:4326",
            transform=transform,
            **_OPTIONS,
        ) as raster,
    ):
        tags = {str(key): str(value) for key, value in field.attrs.items()}
        # update_tags takes these two names as its own arguments.
        raster.update_tags(**{key: tags[key] for key in tags if key not in ("bidx", "ns")})
        raster.units = [tags.get("units", "")] * bands.size
        raster.descriptions = _descriptions(field, others)
        for (*slices, rows, columns), values in _pieces(field):
            raster.write(
                values.astype(dtype, copy=False).reshape(-1, *values.shape[-2:]),
                indexes=np.ravel(bands[tuple(slices)]).tolist(),
                window=((rows.start, rows.stop), (columns.start, columns.stop)),
            )


@contextmanager
def _naming_the_cause() -> Iterator[None]:
    from rasterio.errors import RasterioIOError

    try:
        yield
    except RasterioIOError as error:
        cause = error.__cause__ or error
        raise OSError(f"GeoTIFF could not be written ({cause}): is the disk full?") from None


def _prepare(field: xr.DataArray) -> tuple[xr.DataArray, Any]:
    """The field as (..., north to south, west to east), and its affine transform."""
    try:
        import_module("rioxarray")
    except ImportError:
        raise ValueError(
            "GeoTIFF output needs rioxarray: pip install rioxarray, or write .nc"
        ) from None
    lat, lon = _axis(field, LATITUDE_NAMES), _axis(field, LONGITUDE_NAMES)
    if field.size == 0 or field.sizes[lat] == field.sizes[lon] == 1:
        raise ValueError("a GeoTIFF needs a grid of more than one cell: write .csv or .nc")
    bands = field.size // (field.sizes[lat] * field.sizes[lon])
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
    # A single row or column takes its step from the other axis. rioxarray measures the step
    # between the first and last cell, so two cells an axis are enough for it.
    height, width = (abs(v[-1] - v[0]) / (v.size - 1) if v.size > 1 else 0 for v in (y, x))
    corner = {"y": [y[0], y[0] - (height or width)], "x": [x[0], x[0] + (width or height)]}
    with warnings.catch_warnings():
        # rioxarray multiplies transforms with `*`, which affine 3 warns of.
        warnings.filterwarnings("ignore", "Use `@` matmul")
        transform = xr.Dataset(coords=corner).rio.transform(recalc=True)
    ordered = field.isel({lat: _as_slice(rows), lon: _as_slice(columns)})
    return ordered.transpose(..., lat, lon), transform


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
    for step in (1, -1):
        if np.array_equal(order[::step], np.arange(order.size)) and (step == 1 or order.size > 1):
            return slice(0, order.size) if step == 1 else slice(order.size - 1, None, -1)
    return order


def _label(coordinate: xr.DataArray, value: Any) -> str:
    if isinstance(value, np.datetime64):
        value = np.datetime_as_string(value, "s")
    elif isinstance(value, np.floating):
        value = np.format_float_positional(value, precision=10, fractional=False, trim="-")
    units = coordinate.attrs.get("units", "1")
    return f"{coordinate.name}={value}" + ("" if units == "1" else f" {units}")


def _descriptions(field: xr.DataArray, dims: list[Hashable]) -> list[str]:
    """For each band, the values of its dimensions and then of the scalar coordinates."""
    scalars = [name for name, c in field.coords.items() if c.ndim == 0 and name != "spatial_ref"]
    labels = [
        [_label(field[name], value) for value in field[name].values.flat]
        for name in (*dims, *scalars)
    ]
    return [", ".join(parts) or str(field.name or "") for parts in product(*labels)]


def _pieces(field: xr.DataArray) -> Iterator[tuple[tuple[slice, ...], NDArray[Any]]]:
    """Each chunk with its place in the field. Neighbours in space come together."""
    if field.chunks is None:
        yield tuple(slice(0, size) for size in field.shape), field.values
        return
    data = field.data
    spans = [[slice(*ends) for ends in pairwise(np.cumsum([0, *c]).tolist())] for c in data.chunks]
    # All the bands of one place share work, such as reading the maps there.
    blocks = sorted(np.ndindex(*data.numblocks), key=lambda block: block[-2:])
    count = max(1, _BATCH_BYTES // (math.prod(data.chunksize) * data.dtype.itemsize))
    delayed = data.to_delayed()
    for start in range(0, len(blocks), count):
        batch = blocks[start : start + count]
        computed = dask.compute(*(delayed[block] for block in batch))
        for block, values in zip(batch, computed, strict=True):
            yield tuple(span[n] for span, n in zip(spans, block, strict=True)), values
