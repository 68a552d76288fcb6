"""Refuse a map that cannot be the ITU's. No checksums are published, so the content must tell.

Every test has to pass for any month, so none relies on where the wet belt or the cold lies.
"""

from __future__ import annotations

import threading
from functools import cache

import numpy as np
from scipy import fft

from itugeo._errors import InputError, phrase, setting
from itugeo._maps.catalogue import Grid, Variable, variable_attributes
from itugeo._maps.install import bundled
from itugeo._units import extremes

# Measured on the annual maps: the right way up, the fit to the terrain is 0.3 to 0.85 (less for
# cloud at the rarest and commonest levels); flipped or mirrored, it is 0.16 at most.
_CLEAR_FIT = 0.25
_BETTER_BY = 0.05
_ROWS_AT_ONCE = 32  # few enough to stay in the cache
_making_terrain = threading.Lock()

_WARM_OR_WET = ("temperature", "vapour_density", "vapour_content", "weibull_scale")


def check_map(values: np.ndarray, variable: Variable, where: str) -> None:
    """Raise a ValueError that starts with `where` unless a map is whole and within its range."""
    if fault := _out_of_range(values, variable) or _open_seam(values):
        raise ValueError(f"{where}: {fault}")


def check_landmarks(
    values: np.ndarray, variable: Variable, level: float | None, grid: Grid, where: str
) -> None:
    """Raise an InputError unless a map, south first, shows the Earth's features in their places.

    This is a judgement, and could be wrong about a real map. So the error gives the way past it.
    """
    if fault := _misplaced(values, grid) or _lost_landmark(values, variable, level, grid):
        option = setting("skip_landmark_checks", True)
        fix = phrase("If the file is just as the ITU gives it, add {}.", option)
        raise InputError(f"{where}: {fault}.", fix, "skip_landmark_checks")


def check_order(rarer: np.ndarray, commoner: np.ndarray, where: str, rarer_name: str) -> None:
    """What is exceeded more often cannot be greater, bar a few cells as in P.836."""
    risen = np.count_nonzero(commoner > rarer + 1e-6)
    if risen > max(0.001 * commoner.size, 0.05 * np.count_nonzero(commoner)):
        raise ValueError(
            f"{where}: it exceeds {rarer_name}, of a lower probability, in {risen} cells: "
            "one of the two is flipped, shifted or misnamed"
        )


def _out_of_range(values: np.ndarray, variable: Variable) -> str:
    missing = np.count_nonzero(np.isnan(values))
    if missing > (values.size // 2 if variable.holds_nan else 0):
        return f"{missing} cells are NaN"
    least, most = extremes(values)
    if least < variable.low or most > variable.high:
        units = variable_attributes(variable.name)["units"]
        return (
            f"its values run from {least:g} to {most:g}, but {variable.name} lies within "
            f"{variable.low:g} to {variable.high:g} {units}".removesuffix(" 1")
        )
    return ""


def _open_seam(values: np.ndarray) -> str:
    same = np.isclose(values[:, 0], values[:, -1], rtol=1e-4, atol=2e-3, equal_nan=True)
    if same.mean() < 0.9:
        return "it is shifted in longitude: its first and last columns, one meridian, differ"
    return ""


def _lost_landmark(values: np.ndarray, variable: Variable, level: float | None, grid: Grid) -> str:
    quantity = variable.name.removeprefix("mean_")
    north = grid.latitudes()
    east = grid.longitudes() % 360
    tibet = values[np.ix_(np.abs(north - 33) <= 2, np.abs(east - 87) <= 5)].mean()
    if (quantity == "altitude" and tibet < 3.5) or (quantity == "pressure" and tibet > 700):
        return "Tibet is not high in it, so it is not the map that its name says"
    greatest_in_tropics = quantity in _WARM_OR_WET or (
        quantity.endswith("liquid_content") and level is not None and level <= 5
    )
    tropics, poles = values[np.abs(north) <= 15].mean(), values[np.abs(north) >= 75].mean()
    if greatest_in_tropics and tropics <= poles:
        return "it is no greater in the tropics than at the poles, so it is not what its name says"
    return ""


def _misplaced(values: np.ndarray, grid: Grid) -> str:
    """Every map is rough over mountains and coasts. See if it would fit them better elsewhere.

    A map too smooth or too empty to fit anywhere passes, since nothing can be told from it.
    """
    spectrum = _roughness_spectrum(values)
    with _making_terrain:
        terrain = _terrain(grid)
    upright, mirrored = _correlations(spectrum, terrain)
    flipped, turned = _correlations(spectrum[::-1], terrain)
    shift = int(upright.argmax())
    degrees = min(shift, len(upright) - shift) * grid.step
    fit, fault = max(
        (upright.max(), f"shifted by about {degrees:g} degrees of longitude"),
        (flipped.max(), "flipped north to south"),
        (mirrored.max(), "mirrored east to west"),
        (turned.max(), "flipped north to south and east to west"),
    )
    # Cloud gathers on the windward side, which can move the best fit by a cell.
    if fit > _CLEAR_FIT and fit > upright[[-1, 0, 1]].max() + _BETTER_BY:
        return f"it is {fault}, to judge by its mountains and coasts"
    return ""


def _correlations(spectrum: np.ndarray, terrain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correlation with the terrain at each shift in longitude: of a map, and of it mirrored.

    These are the inverse transforms of `(spectrum * terrain).sum(axis=0)`, and of the same with the
    spectrum's conjugate. Both come from four sums of real products, which need no temporary array.
    """
    parts = spectrum.view(np.float32)
    straight, crossed = (np.einsum("ij,ij->j", parts, each).reshape(-1, 2).T for each in terrain)
    return (
        fft.irfft(straight[0] - straight[1] + 1j * (crossed[0] + crossed[1])),
        fft.irfft(straight[0] + straight[1] + 1j * (crossed[0] - crossed[1])),
    )


def _roughness_spectrum(values: np.ndarray) -> np.ndarray:
    """The Fourier transform, along each row, of a map's curvature scaled to unit length."""
    rough = np.empty((len(values), values.shape[1] - 1), np.float32)
    for start in range(0, len(values), _ROWS_AT_ONCE):
        first = max(start - 1, 0)
        strip = _roughness(values[first : start + _ROWS_AT_ONCE + 1, :-1])
        rough[start : start + _ROWS_AT_ONCE] = strip[start - first :][:_ROWS_AT_ONCE]
    rough /= max(float(np.sqrt(np.einsum("ij,ij->i", rough, rough).sum())), 1e-6)
    return fft.rfft(rough)


def _roughness(values: np.ndarray) -> np.ndarray:
    field = values.astype(np.float32)
    field[np.isnan(field)] = 0
    twice = 2 * field
    rough = np.abs(twice - np.roll(field, 1, axis=1) - np.roll(field, -1, axis=1))
    rough[1:-1] += np.abs(twice[1:-1] - field[2:] - field[:-2])
    np.sqrt(rough, out=rough)  # or the Himalayas and the Andes alone would count
    rough -= rough.mean(axis=1, keepdims=True)
    return rough


@cache
def _terrain(grid: Grid) -> np.ndarray:
    """The conjugate roughness spectrum of P.1511, averaged over the cells of a grid.

    It comes twice: with real and imaginary parts in turn, and with those the other way round.
    """
    heights, fine = bundled.topography()
    east = (grid.longitudes() + 180) % 360 - 180
    reach = int(grid.step / fine.step) // 2
    for degrees in (grid.latitudes() - fine.south, east - fine.west):  # rows, then columns
        centres = np.rint(degrees / fine.step).astype(int)
        window = centres + np.arange(-reach, reach + 1)[:, np.newaxis]
        heights = heights[np.clip(window, 0, len(heights) - 1)].mean(axis=0).T
    spectrum = _roughness_spectrum(heights).conj()
    return np.stack([spectrum, 1j * spectrum.conj()]).view(np.float32)
