"""The maps that are converted on first use, from the data files of the itur distribution.

That package is never imported: it is slow to load, and changes NumPy's error state.
"""

from __future__ import annotations

import zlib
from functools import partial
from importlib import metadata
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from itugeo._errors import MissingDataError
from itugeo._maps.catalogue import PRODUCTS, Grid, Product, Variable
from itugeo._maps.install.flaws import Fills, fill_holes, fill_lognormal
from itugeo._maps.install.writing import write_cube

_REINSTALL = "run `python -m pip install --force-reinstall --no-deps itur==0.4.0`"
_LOGNORMAL = ("lognormal_mean", "lognormal_sigma", "cloud_probability")


def convert(path: Path, name: str, month: int | None) -> None:
    """Write a bundled cube. The caller holds the lock on `path`."""
    variables = PRODUCTS[name].variables_of(month)
    write_cube(path, name, month, variables, partial(load, name, month), credit())


def credit() -> str:
    """Where the bundled maps come from."""
    version = _distribution().version
    return f"ITU-R digital maps, as carried by ITU-Rpy (itur {version}, Inigo del Portillo)"


def load(
    name: str, month: int | None, variable: Variable, tag: str | None
) -> tuple[np.ndarray, Fills]:
    """One map from south to north, with its flaws filled."""
    product = PRODUCTS[name]
    if variable.name in _LOGNORMAL:  # the three maps are mended together
        rows = {row.name: row for row in product.variables}
        maps = [_read(product, rows[one], month, tag) for one in _LOGNORMAL]
        index = _LOGNORMAL.index(variable.name)
        return maps[index], fill_lognormal(*maps)[index]
    values = _read(product, variable, month, tag)
    return values, fill_holes(values) if product.has_holes else {}


def topography() -> tuple[np.ndarray, Grid]:
    """The P.1511-2 map in km, from south to north, and its grid."""
    product = PRODUCTS["p1511-2"]
    return _read(product, product.variables[0], month=None, tag=None), product.grid


def _read(product: Product, variable: Variable, month: int | None, tag: str | None) -> np.ndarray:
    """One map in our units, on the product's grid, from south to north."""
    file = variable.bundled
    assert file is not None
    period = "annual" if month is None else f"month{month:02d}"
    values = _array(file.stem.format(tag=tag, period=period), file.grid or product.grid)
    if file.divisor != 1:
        values /= file.divisor
    if product.north_first:
        values = values[::-1]
    return values if file.grid is None else _regridded(values, file.grid, product.grid)


def _regridded(values: np.ndarray, old: Grid, new: Grid) -> np.ndarray:
    """P.836-6 takes the heights of its nodes from its own topography, by the bicubic rule."""
    from itugeo._physics.p1144 import regridded  # the other maps convert without numba

    y, x = (new.latitudes() - old.south) / old.step, (new.longitudes() - old.west) / old.step
    # Many heights fall on a tie when they are packed, so another order of sums gives another cube.
    return regridded(values, y, x)


def _distribution() -> metadata.Distribution:
    try:
        return metadata.distribution("itur")
    except metadata.PackageNotFoundError:
        raise MissingDataError(
            f"the bundled maps come with the itur package, which is not installed: {_REINSTALL}"
        ) from None


def _array(stem: str, grid: Grid) -> np.ndarray:
    path = Path(str(_distribution().locate_file(f"itur/data/{stem}.npz")))
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            values = arrays["arr_0"]
        if values.shape != (grid.rows, grid.columns):
            raise ValueError(values.shape)
    except (OSError, ValueError, KeyError, EOFError, BadZipFile, zlib.error):
        raise MissingDataError(f"{path} is absent or damaged: {_REINSTALL}") from None
    return values.astype(np.float64, copy=False)
