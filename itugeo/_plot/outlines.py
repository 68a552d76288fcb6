"""Read the coasts and country borders that ship with the package.

They are Natural Earth's, written by scripts/make_coastlines.py. For each scale a file holds the
steps from point to point in longitude and latitude, which compress well, and the number of points
in each line.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from itugeo._units import Array

SCALES = ("110m", "50m", "10m")  # 1:110 million and so on
UNIT = 0.0036  # of a step, in degrees: 400 m


def file_of(layer: str) -> Path:
    return Path(__file__).with_name(f"{layer}.npz")


@functools.cache
def outlines(layer: str, scale: str) -> Array:
    """Longitudes and latitudes of the "coastlines" or the "borders". NaN ends each line."""
    with np.load(file_of(layer)) as file:
        points = np.cumsum(file[f"{scale}_steps"], axis=1) * UNIT
        return np.insert(points, np.cumsum(file[f"{scale}_lengths"]), np.nan, axis=1)
