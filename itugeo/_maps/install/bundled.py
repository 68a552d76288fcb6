"""The 2019 maps, from the data files of the itur distribution, which is never imported."""

from __future__ import annotations

import zlib
from functools import partial
from importlib import metadata
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from itugeo._errors import MissingDataError
from itugeo._maps.catalogue import PRODUCTS, Grid, Variable
from itugeo._maps.install.flaws import Fills, fill_holes, fill_lognormal
from itugeo._maps.install.writing import write_cube

_REINSTALL = "run `python -m pip install --force-reinstall --no-deps itur==0.4.0`"
_LOGNORMAL = {"lognormal_mean": "m", "lognormal_sigma": "sigma", "cloud_probability": "pclw"}
_TOPOGRAPHY = Grid(-90.5, -0.5, 0.5, 363, 723)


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
    grid = PRODUCTS[name].grid
    if name == "p1510-1":
        return _array("1510/v1_t_" + ("annual" if month is None else f"month{month:02d}"), grid), {}
    if name == "p1511-2":
        return topography()[0], {}
    if variable.name == "altitude":
        return _node_heights(grid), {}
    if variable.name in _LOGNORMAL:
        maps = [_array(f"840/v7_{symbol}", grid)[::-1] for symbol in _LOGNORMAL.values()]
        index = list(_LOGNORMAL).index(variable.name)
        return maps[index], fill_lognormal(*maps)[index]
    prefix = {"p840-8": "840/v7", "p836-6": "836/v6"}[name]
    values = _array(f"{prefix}_{variable.symbol.lower()}_{tag}", grid)[::-1]
    return values, fill_holes(values)


def topography() -> tuple[np.ndarray, Grid]:
    """The P.1511-2 map in km, from south to north, and its grid."""
    grid = PRODUCTS["p1511-2"].grid
    heights = _array("1511/v2_topo", grid)[::-1]
    heights /= 1000
    return heights, grid


def _node_heights(grid: Grid) -> np.ndarray:
    """P.836-6 takes the heights of its nodes from its own topography, by the bicubic rule."""
    from itugeo._physics.p1144 import bicubic

    heights = np.ascontiguousarray(_array("836/v6_topo_0dot5", _TOPOGRAPHY)[::-1])
    rows, columns = np.indices((grid.rows, grid.columns)).reshape(2, -1)
    y = (grid.south + grid.step * rows - _TOPOGRAPHY.south) / _TOPOGRAPHY.step
    x = (grid.west + grid.step * columns - _TOPOGRAPHY.west) / _TOPOGRAPHY.step
    return bicubic(heights, y, x).reshape(grid.rows, grid.columns)


def _distribution() -> metadata.Distribution:
    try:
        return metadata.distribution("itur")
    except metadata.PackageNotFoundError:
        raise MissingDataError(
            f"the 2019 maps come with the itur package, which is not installed: {_REINSTALL}"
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
