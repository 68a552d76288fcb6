"""Check each of a Dataset's columns before its loss is computed, and say what is wrong.

Every block checks its own columns, so the outcome does not depend on the chunks.
"""

from __future__ import annotations

import threading
import warnings
from functools import partial

import numpy as np
import xarray as xr

from itugeo._atmosphere.low_tops import Levels
from itugeo._atmosphere.tracing import LEVEL
from itugeo._errors import ItugeoWarning, Wording, joined
from itugeo._labelled.broadcast import apply
from itugeo._physics.rays import column_faults
from itugeo._units import Array

_WORDS = {
    column_faults.FEW_LEVELS: (
        "the result is NaN where fewer than two levels with temperature, pressure and height are "
        "above the ground: higher levels are needed there"
    ),
    column_faults.NO_HUMIDITY: "the result is NaN where no level above the ground has humidity",
    column_faults.HEIGHTS_MISFIT: joined(
        "the heights of a profile disagree with its pressures and temperatures, so its loss is "
        "doubtful. They must be above sea level.",
        Wording(
            "Drop them from the Dataset to use hydrostatic heights.",
            "In a file without heights, hydrostatic ones are used.",
        ),
    ),
    column_faults.GROUND_MISFIT: (
        f"the ground's altitude is more than {column_faults.MOST_GROUND_MISFIT:g} km lower than "
        "the surface pressure implies, and the air between the two is extrapolated. Check its unit."
    ),
    column_faults.LOW_TOP: (
        "the top of a profile is too low to hold its water vapour, so much of the loss is a guess: "
        "above the top, vapour is taken to fall off with a scale height of 2 km"
    ),
    column_faults.SPARSE_HUMIDITY: (
        "a profile has humidity on too few levels, so much of its water vapour loss is a guess"
    ),
}
_LOCK = threading.Lock()


class _Warnings:
    """Warns of each fault once, however many blocks have it."""

    def __init__(self, excused: int) -> None:
        self._excused = self._given = excused

    def __dask_tokenize__(self) -> tuple[str, int]:
        return "warnings", self._excused

    def give(self, faults: int) -> None:
        with _LOCK:
            for fault, words in _WORDS.items():
                if faults & fault and not self._given & fault:
                    warnings.warn(ItugeoWarning(words), stacklevel=2)
                    self._given |= fault


def _rows(values: Array, shape: tuple[int, ...]) -> Array:
    """[column, level] in one layout, so that the kernel is compiled once."""
    levels = values.shape[-1]
    if values.size > levels:
        values = np.broadcast_to(values, (*shape, levels))
    return np.array(values, dtype=float, order="C").reshape(-1, levels)


def _check_columns(
    heights: bool, faults: _Warnings, ground: Array, surface_pressure: Array, *levels: Array
) -> Array:
    shapes = (each.shape[:-1] for each in levels)
    shape = np.broadcast_shapes(ground.shape, surface_pressure.shape, *shapes)
    floor, bottom = (np.full(shape, each, float).ravel() for each in (ground, surface_pressure))
    altitude, pressure, temperature, vapour = (_rows(each, shape) for each in levels)
    faults.give(
        column_faults.faults(floor, bottom, altitude, pressure, temperature, vapour, heights)
    )
    return floor.reshape(shape)


def checked_ground(
    ground: xr.Variable,
    surface_pressure: xr.Variable,
    levels: Levels,
    *,
    heights: bool,
    to_space: bool,
) -> xr.Variable:
    """The ground under each column. Computing it checks the column, which no loss can then skip."""
    air = levels.altitude, levels.pressure, levels.temperature, levels.vapour
    faults = _Warnings(excused=0 if to_space else column_faults.LOW_TOP)
    return apply(
        partial(_check_columns, heights, faults), ground, surface_pressure, *air, core=LEVEL
    )
