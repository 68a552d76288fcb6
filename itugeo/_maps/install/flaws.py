"""The rules that fill what the ITU's maps lack. Each says what it did, for the cube's record."""

from __future__ import annotations

import numpy as np

Fills = dict[str, int]

# Rows run from the south, so in the 1.125 degree maps this one lies at 88.875 N.
_HOLE_ROW = -2
_COLDEST = 205.0


def fill_holes(values: np.ndarray) -> Fills:
    """Fill the NaN cells of a P.840-8 or P.836-6 map in place.

    The annual maps have holes only at 88.875 N; the rule for any others is for monthly maps.
    """
    return _fill_polar_row(values) | _fill_from_nearest(values)


def fill_lognormal(mean: np.ndarray, sigma: np.ndarray, cloud: np.ndarray) -> list[Fills]:
    """Make the three log-normal maps of P.840-8 finite, in place.

    Where there is too little cloud for a fit, the ITU gives NaN for m and sigma and a probability
    that means nothing. A probability of zero gives no loss there, and the nearest m and sigma
    leave the bilinear step beside such a node undistorted.
    """
    cloud[_HOLE_ROW, np.isnan(mean[_HOLE_ROW])] = np.nan  # a placeholder of 1 % in the files
    cloud_fills = _fill_polar_row(cloud)
    mean_fills, sigma_fills = _fill_polar_row(mean), _fill_polar_row(sigma)
    unfitted = np.isnan(mean) | np.isnan(sigma)
    cloud[unfitted] = 0
    return [
        mean_fills | _fill_from_nearest(mean),
        sigma_fills | _fill_from_nearest(sigma),
        cloud_fills | {"without m and sigma set to 0": int(unfitted.sum())},
    ]


def fill_cold(values: np.ndarray, latitude: np.ndarray) -> Fills:
    """Replace, in place, the 0 K that a P.2145 map holds where it is colder than 205 K.

    A zero far from the poles cannot have that cause, and is left for the range check.
    """
    cold = (values == 0) & (np.abs(latitude) >= 50)[:, np.newaxis]
    values[cold] = _COLDEST
    return {f"of 0 K set to {_COLDEST:g} K, an upper bound": int(cold.sum())}


def _fill_polar_row(values: np.ndarray) -> Fills:
    between = (values[_HOLE_ROW - 1] + values[_HOLE_ROW + 1]) / 2
    holes = np.isnan(values[_HOLE_ROW]) & ~np.isnan(between)
    values[_HOLE_ROW, holes] = between[holes]
    return {"at 88.875 N set to the mean of the rows above and below": int(holes.sum())}


def _fill_from_nearest(values: np.ndarray) -> Fills:
    holes = np.isnan(values)
    if not holes.any():
        return {}
    from scipy.ndimage import distance_transform_edt

    # Three globes side by side let the search cross the seam. The last column repeats the first.
    period = values.shape[1] - 1
    globes = np.tile(values[:, :period], 3)
    nearest = distance_transform_edt(np.isnan(globes), return_distances=False, return_indices=True)
    values[holes] = globes[tuple(nearest)][:, period : 2 * period + 1][holes]
    return {"of NaN set to the nearest node that has a value": int(holes.sum())}
