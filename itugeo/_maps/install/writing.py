"""Write a cube one map at a time, so that it appears whole or not at all."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from itugeo._atomic import replacing
from itugeo._maps import netcdf3
from itugeo._maps.catalogue import (
    PRODUCTS,
    Packing,
    Variable,
    label,
    probability,
    variable_attributes,
)
from itugeo._maps.cubefile import fingerprint
from itugeo._maps.progress import progress_bar, say
from itugeo._version import CUBE_FORMAT, __version__
from itugeo._vocabulary import MONTH_NAMES, attributes

# Given a variable and a level tag (None without levels): the map from south to north, and the
# number of cells that each rule filled in it. Levels are asked for by ascending probability.
Loader = Callable[[Variable, str | None], tuple[np.ndarray, dict[str, int]]]

TERMS = (
    "The data is the ITU's, for personal use, and may not be redistributed: "
    "https://www.itu.int/en/Pages/copyright.aspx"
)

_ROWS_AT_ONCE = 16  # few enough to stay in the cache


def write_cube(
    path: Path,
    name: str,
    month: int | None,
    variables: Sequence[Variable],
    load: Loader,
    source: str,
    skipped_checks: str = "",
) -> None:
    """Write a cube from the maps that `load` gives. The caller holds the lock on `path`."""
    product = PRODUCTS[name]
    grid, tags = product.grid, product.tags(month)
    levels = tuple(probability(tag) for tag in tags)
    axes = {"lat": grid.latitudes(), "lon": grid.longitudes()}
    if levels:
        axes = {"probability": np.array(levels), **axes}
    count = sum(len(tags) if variable.has_levels else 1 for variable in variables)
    say(f"Converting the ITU maps of {label(name, month)} to {path}")
    with (
        replacing(path) as partial,
        partial.open("wb") as file,
        progress_bar(count, "map") as bar,
    ):
        file.seek(netcdf3.DATA_START)
        entries = _write_coordinates(file, axes, month)
        contents = {}
        filled: dict[tuple[str, str], int] = {}
        for variable in variables:
            digest = hashlib.sha256()
            for tag in tags if variable.has_levels else (None,):
                values, fills = load(variable, tag)
                raw = _packed(values, variable.packing)
                digest.update(raw.data)
                file.write(raw.data)
                for rule, cells in fills.items():
                    filled[variable.name, rule] = filled.get((variable.name, rule), 0) + cells
                bar.update()
            file.write(bytes(-file.tell() % 4))
            entries.append(_entry(variable, month, digest.hexdigest()))
            contents[variable.name] = (*variable.packing, digest.hexdigest())

        attrs = _provenance(name, month, source)
        notes = [f"{key}: {cells} cells {rule}" for (key, rule), cells in filled.items() if cells]
        attrs["itugeo_filled"] = "; ".join(notes) or "nothing"
        if skipped_checks:
            attrs["itugeo_skipped_checks"] = skipped_checks
        attrs["itugeo_fingerprint"] = fingerprint(grid, levels, contents)
        file.seek(0)
        file.write(netcdf3.header({key: len(axis) for key, axis in axes.items()}, attrs, entries))
        file.flush()
        os.fsync(file.fileno())  # else a power cut could leave a good header on empty maps


def _write_coordinates(
    file: BinaryIO, axes: dict[str, np.ndarray], month: int | None
) -> list[netcdf3.Entry]:
    entries = []
    for name, axis in axes.items():
        file.write(axis.astype(">f8").tobytes())
        entries.append(netcdf3.Entry(name, (name,), ">f8", attributes(name)))
    if month is not None:
        file.write(np.array(month, ">i4").tobytes())
        entries.append(netcdf3.Entry("month", (), ">i4", attributes("month")))
    return entries


def _packed(values: np.ndarray, packing: Packing) -> np.ndarray:
    if np.dtype(packing.dtype).kind == "f":
        return values.astype(packing.dtype, order="C")
    raw = np.empty(values.shape, packing.dtype)
    for start in range(0, len(values), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        raw[rows] = np.rint(values[rows] * packing.divisor)
    return raw


def _entry(variable: Variable, month: int | None, checksum: str) -> netcdf3.Entry:
    attrs: dict[str, str | float] = {**variable_attributes(variable.name), "sha256": checksum}
    if variable.packing.divisor != 1:
        attrs["scale_factor"] = 1 / variable.packing.divisor
    if variable.holds_nan:
        attrs["_FillValue"] = np.nan
    if month is not None:
        attrs["coordinates"] = "month"
    dimensions = ("probability", "lat", "lon") if variable.has_levels else ("lat", "lon")
    return netcdf3.Entry(variable.name, dimensions, variable.packing.dtype, attrs)


def _provenance(name: str, month: int | None, source: str) -> dict[str, str | int]:
    product = PRODUCTS[name]
    period = "" if month is None else f", {MONTH_NAMES[month - 1]}"
    attrs: dict[str, str | int] = {
        "Conventions": "CF-1.8",
        "title": f"ITU-R {product.recommendation}: {product.subject}{period}",
        "institution": "International Telecommunication Union, Radiocommunication Sector",
        "source": source,
        "references": f"Recommendation ITU-R {product.recommendation}",
        "license": TERMS,
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} converted by itugeo {__version__}",
        "itugeo_format_version": CUBE_FORMAT,
        "itugeo_cube": name,
    }
    if month is not None:
        attrs["itugeo_month"] = month
    return attrs
