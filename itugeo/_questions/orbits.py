"""Orbits as a Dataset of mean elements: Walker constellations, and the checks before use."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._errors import InputError, warn
from itugeo._physics.orbits import propagation as physics
from itugeo._physics.orbits.element_table import ELEMENTS, element_attributes
from itugeo._units import Array, checked, floats, within, within_as
from itugeo._vocabulary import attributes

_DAY_ZERO = np.datetime64("2000-01-01T12:00", "us")
_STALE_AFTER = 30  # days
_MOST_SATELLITES = 200_000
# Each satellite carries its design, because `concat` keeps only the first shell's attributes.
_DESIGN = {
    "planes": {"long_name": "number of planes in the design", "units": "1"},
    "per_plane": {"long_name": "satellites in each plane of the design", "units": "1"},
    "phasing": attributes("phasing"),
    "plane_spread": {"long_name": "arc that the planes are spread over", "units": "degree"},
}
_MOST_SHELLS_NAMED = 5


def walker(
    altitude: float,
    inclination: float,
    planes: int = 1,
    per_plane: int = 1,
    *,
    phasing: float | None = None,
    pattern: Literal["delta", "star"] = "delta",
    longitude: float = 0,
) -> xr.Dataset:
    """Circular orbits of one altitude, with the satellites evenly spread: a Walker constellation.

    It is a design, with no epoch. It never decays and keeps its pattern, while the Earth's
    flattening turns its planes. A geosynchronous one is kept on station.

    Parameters
    ----------
    altitude : float
        Above the equator, in km.
    inclination : float
        In degrees, from 0 to 180.
    planes, per_plane : int
        The number of orbital planes, and of satellites in each.
    phasing : float, optional
        Walker's F, from 0 to below ``planes``. Each plane's satellites lead those of the plane
        before by ``360 * phasing / (planes * per_plane)`` degrees. The default is 1, or 0 for a
        single plane.
    pattern : {"delta", "star"}
        Whether the planes are spread over 360 degrees, or over 180 as in polar constellations.
    longitude : float
        Where the first satellite crosses the equator northward at noon UTC on 1 January 2000,
        in degrees east. A geostationary satellite stays there.

    Returns
    -------
    xarray.Dataset
        Mean elements along ``satellite``, as `read_orbits` gives them, and the design in
        ``planes``, ``per_plane``, ``phasing`` and ``plane_spread``. Those four are a record, and
        move no satellite. Join several shells with ``xarray.concat(shells, "satellite")``.

    Examples
    --------
    >>> import itugeo
    >>> itugeo.walker(780, 86.4, 6, 11, phasing=2, pattern="star").sizes["satellite"]
    66
    """
    height = _one("altitude", within("altitude", altitude, 100, 4e5, "an orbit's altitude"))
    tilt = _one("inclination", checked("inclination", inclination))
    east = _one("longitude", within_as("longitude", "satellite_longitude", longitude))
    planes, per_plane = _count("planes", planes), _count("per_plane", per_plane)
    if (total := planes * per_plane) > _MOST_SATELLITES:
        raise InputError(
            f"{planes} planes of {per_plane} are {total:,} satellites, over {_MOST_SATELLITES:,}.",
            "The second count is of the satellites in one plane.",
            "per_plane",
        )
    if phasing is None:
        phasing = 1 % planes
    phasing = _one("phasing", floats("phasing", phasing))
    if not 0 <= phasing < planes:
        problem = f"phasing {phasing:g} is not from 0 to below the number of planes, {planes}."
        raise InputError(problem, "It is Walker's F, not an angle.", "phasing")
    if pattern not in ("delta", "star"):
        raise InputError(f"pattern {pattern!r} is unknown:", "give 'delta' or 'star'", "pattern")

    plane, slot = np.divmod(np.arange(total), per_plane)
    spread = 360 if pattern == "delta" else 180
    values = dict.fromkeys(ELEMENTS, np.zeros(total)) | {
        "mean_motion": np.full(total, physics.mean_motion_at(height)),
        "inclination": np.full(total, tilt),
        "ascending_node": (physics.sidereal_angle(0) + east + spread * plane / planes) % 360,
        "mean_anomaly": 360 * (slot / per_plane + phasing * plane / total) % 360,
    }
    names = [f"{height:g}km {tilt:g}deg {p + 1}-{s + 1}" for p, s in zip(plane, slot, strict=True)]
    variables = {
        name: ("satellite", each.copy(), element_attributes(name)) for name, each in values.items()
    }
    for name, value in zip(_DESIGN, (planes, per_plane, phasing, spread), strict=True):
        variables[name] = "satellite", np.full(total, value), _DESIGN[name]
    return xr.Dataset(
        {"epoch": ("satellite", np.full(total, "NaT", "datetime64[ns]")), **variables},
        {"satellite": names, "catalogue_number": ("satellite", np.zeros(total, np.int32))},
    )


def _one(name: str, values: Array) -> float:
    if values.ndim or np.isnan(values):
        fix = "For several shells, make each and join them with xarray.concat(shells, 'satellite')."
        raise InputError(f"{name} must be one number.", fix if values.ndim else "", name)
    return float(values)


def _count(name: str, value: int) -> int:
    if not isinstance(value, int | float | np.number) or not value >= 1 or value % 1 != 0:
        raise InputError(f"{name} must be a whole number from 1, not {value!r}", argument=name)
    return int(value)


def days_of(times: NDArray[np.datetime64]) -> Array:
    """Times as the physics counts them. NaT becomes NaN."""
    return np.asarray((times - _DAY_ZERO) / np.timedelta64(1, "D"))


def elements_of(orbits: xr.Dataset) -> physics.Elements:
    """The checked elements of a Dataset of orbits, or of one satellite that was selected."""
    needed = ("epoch", *ELEMENTS)
    if not isinstance(orbits, xr.Dataset) or not all(name in orbits for name in needed):
        raise InputError(
            f"orbits must be a Dataset with the variables {', '.join(needed)}.",
            "Make one with itugeo.walker or itugeo.read_orbits.",
            "orbits",
        )
    columns = xr.broadcast(*(orbits[name] for name in needed))
    if columns[0].dims not in ((), ("satellite",)):
        raise InputError(
            f"orbits has the dimensions {columns[0].dims}, and may have only 'satellite'.",
            "Join orbits with xarray.concat(several, 'satellite').",
            "orbits",
        )
    if columns[0].size == 0:
        raise InputError("orbits holds no satellite", argument="orbits")
    if columns[0].dtype.kind != "M":
        raise InputError("the epoch of orbits must be times, or NaT", argument="orbits")
    values = {}
    for (name, row), column in zip(ELEMENTS.items(), columns[1:], strict=True):
        values[name] = np.array(column.values, float).ravel()
        if (bad := ~((values[name] >= row.low) & (values[name] <= row.high))).any():
            raise InputError(
                f"the {name} of {_listed(orbits, bad)} is {values[name][bad][0]:g}, which is not "
                f"from {row.low:g} to {row.high:g}.",
                "After orbits.where(...), add drop=True." if np.isnan(values[name]).any() else "",
                "orbits",
            )
    elements = physics.Elements(epoch=days_of(columns[0].values.ravel()), **values)
    perigee = physics.semi_major_axis(elements) * (1 - elements.eccentricity)
    too_low = perigee < physics.EQUATORIAL_RADIUS + physics.LOWEST_ALTITUDE
    if (bad := too_low & np.isnan(elements.epoch)).any():
        problem = f"the perigee of {_listed(orbits, bad)} is too low for an orbit"
        raise InputError(problem, argument="orbits")
    return elements


def described(orbits: xr.Dataset) -> str:
    """The shells and the element sets in words, with the count of each that `orbits` holds now."""
    elements = elements_of(orbits)
    designed = np.isnan(elements.epoch)
    altitude = physics.semi_major_axis(elements) - physics.EQUATORIAL_RADIUS
    design = [np.ravel(orbits.get(name, np.nan)) for name in _DESIGN]
    rows = np.column_stack(np.broadcast_arrays(altitude.round(1), elements.inclination, *design))
    shells, counts = np.unique(np.nan_to_num(rows[designed]), axis=0, return_counts=True)
    phrases = [_shell(count, *shell) for count, shell in zip(counts, shells, strict=True)]
    if len(phrases) > _MOST_SHELLS_NAMED:
        phrases = [f"{_satellites(counts.sum())} in {len(phrases)} shells"]
    if not designed.all():
        newest = np.nanmax(orbits["epoch"].values).astype("datetime64[D]")
        phrases.append(f"{_satellites((~designed).sum())} from element sets up to {newest}")
    return "; ".join(phrases)


def _satellites(count: int) -> str:
    return "1 satellite" if count == 1 else f"{count:,} satellites"


def _shell(count: int, altitude: float, inclination: float, *design: float) -> str:
    planes, per_plane, phasing, spread = design
    words = f"{_satellites(count)} at {altitude:g} km and {inclination:g} degrees"
    if planes * per_plane <= 1:
        return words
    pattern = "star" if spread == 180 else "delta"
    return f"{words}, of a Walker {pattern} of {planes:g} by {per_plane:g} with phasing {phasing:g}"


def _listed(orbits: xr.Dataset, which: NDArray[np.bool_]) -> str:
    """Such as "ISS" or "A, B, C and 4 more"."""
    names = orbits["satellite"].values.ravel() if "satellite" in orbits.coords else None
    chosen = np.flatnonzero(which)
    first = [f"satellite {n + 1}" if names is None else str(names[n]) for n in chosen[:3]]
    return ", ".join(first) + (f" and {chosen.size - 3:,} more" if chosen.size > 3 else "")


class Fleet(NamedTuple):
    """Satellites, and the days between which each of them flies."""

    elements: physics.Elements
    flies_from: Array
    flies_until: Array

    def positions(self, which: NDArray[np.intp], days: Array) -> Array:
        """The positions of these satellites, with the shape (satellites, times, 3)."""
        found = physics.positions(self.elements.select(which), days)
        found[(days < self.flies_from[which, None]) | (days > self.flies_until[which, None])] = (
            np.nan
        )
        return found


def fleet_during(orbits: xr.Dataset, days: Array, outcome: str) -> Fleet:
    """The satellites, with a warning of those that are decayed or stale at any of these times.

    `outcome` tells the user what becomes of a satellite that has decayed.
    """
    elements = elements_of(orbits)
    first, last = np.nanmin(days), np.nanmax(days)
    fleet = Fleet(elements, *physics.lifetimes(elements, first, last))
    decayed = (fleet.flies_from > first) | (fleet.flies_until < last)
    if decayed.any():
        warn(
            f"by SGP4, {_listed(orbits, decayed)} decayed or left orbit between the epoch and the "
            f"times asked for. {outcome}",
        )
    age = np.maximum(last - elements.epoch, elements.epoch - first)
    if (stale := age > _STALE_AFTER).any():
        warn(
            f"the elements of {_listed(orbits, stale)} are stale: the times are up to "
            f"{age[stale].max():,.0f} days from their epoch, and beyond {_STALE_AFTER} days a "
            "satellite may be anywhere along its orbit. Use elements of a nearer date.",
        )
    return fleet
