"""`itugeo.attenuation` and `itugeo.availability`, on floats and arrays."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from itugeo._budget.air import same_as
from itugeo._budget.budget import Arrays, Budget
from itugeo._budget.climate import from_maps, maps_named
from itugeo._budget.plan import Plan
from itugeo._budget.request import for_availability, is_worst_month, request_for
from itugeo._errors import InputError, MissingDataError, each_warning_once
from itugeo._maps.folder import data_folder
from itugeo._units import Array, Range, in_range, month_numbers, not_numbers

_Function = Callable[[Budget, Arrays], Mapping[str, np.ndarray]]

_VARYING = frozenset({"lat", "lon", "altitude", "frequency", "elevation", "margin"})
_PLAIN = frozenset({float, int, bool, str, type(None), np.float64})
_MOST_PLANS = 64
_plans: dict[Hashable, _Planned] = {}


class Result(SimpleNamespace):
    """Floats or arrays by name, with `editions` and `comment`. `vars(result)` is a dict of them."""

    editions: str
    comment: str

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"the result has no {name!r}. It has: {', '.join(vars(self))}")


class _Arrays:
    """The arguments of a plain call, which broadcast as in NumPy."""

    def __init__(self) -> None:
        self.values: dict[str, np.ndarray] = {}
        self.limits: dict[str, Range | None] = {}

    def take(self, name: str, value: Any, limits: Range | None = None) -> Array:
        self.limits[name] = limits
        return self.keep(name, in_range(name, _unit_of_label(value), limits, value))

    def elevation(self, value: Any, limits: Range, free_space: bool = False) -> Array:
        return self.take("elevation", value, limits)

    def month(self, value: Any) -> np.ndarray:
        return np.empty(0) if is_worst_month(value) else self.keep("month", month_numbers(value))

    def keep(self, name: str, values: np.ndarray) -> np.ndarray:
        if values.size == 0:
            raise InputError(f"{name} is empty:", "give at least one value", name)
        self.values[name] = values
        return values

    @property
    def shape(self) -> tuple[int, ...]:
        try:
            return np.broadcast(*self.values.values()).shape
        except ValueError:
            shapes = [
                f"{name.removeprefix('own_')} {each.shape}"
                for name, each in self.values.items()
                if each.ndim
            ]
            raise InputError(
                f"the arguments do not broadcast together: {', '.join(shapes)}.",
                "For every combination, give each an axis of its own, as in frequency[:, None].",
            ) from None


def _unit_of_label(value: object) -> object:
    """The `units` attribute of a DataArray, whose dimension names do not count here."""
    return getattr(value, "attrs", {}).get("units")


class _Planned(NamedTuple):
    """What serves any call that differs from the first only in `_VARYING`."""

    budget: Budget
    arrays: _Arrays
    words: dict[str, object]


def _places(keywords: Mapping[str, Any]) -> dict[str, Array]:
    found = {}
    for name, row in (("lat", "lat"), ("lon", "lon"), ("altitude", "surface_altitude")):
        value = keywords[name]
        if value is not None or name != "altitude":
            try:
                found[name] = in_range(row, _unit_of_label(value), None, value)
            except InputError as error:
                raise InputError(error.problem.replace(row, name, 1), error.fix, name) from None
    return found


def _planned(keywords: Mapping[str, Any]) -> _Planned:
    arrays, request = _Arrays(), request_for(keywords)
    if "margin" in keywords:
        request = for_availability(request)
        arrays.take("margin", keywords["margin"])
    maps = maps_named("2019" if request.maps is None else request.maps)
    sites = {name: same_as(f"own_{name}") for name in _places(keywords)}
    plan = Plan(arrays, request, from_maps(arrays, request, maps, sites))
    record = plan.record(plan.subject)
    words = {"editions": record["editions"], "comment": record.get("comment", "")}
    return _Planned(plan.budget, arrays, words)


def _key(keywords: Mapping[str, Any]) -> tuple[object, ...] | None:
    """What a plan depends on, if that is no more than plain numbers and words."""
    fixed = [(type(value), value) for name, value in keywords.items() if name not in _VARYING]
    if keywords["extrapolate"] is not False or not _PLAIN.issuperset(kind for kind, _ in fixed):
        return None  # with `extrapolate`, the words depend on the frequency
    angle = getattr(keywords["elevation"], "attrs", {}).get("angle")
    return data_folder(), keywords["altitude"] is None, angle, "margin" in keywords, *fixed


def _computed(function: _Function, planned: _Planned, keywords: Mapping[str, Any]) -> Result:
    arrays = _Arrays()
    for name, values in _places(keywords).items():
        arrays.keep(f"own_{name}", values)
    arrays.values |= planned.arrays.values
    for name, limits in planned.arrays.limits.items():
        if name in _VARYING:
            arrays.take(name, keywords[name], limits)
    block, shape = arrays.values, arrays.shape
    if shape:
        block = {key: a.reshape((1,) * (len(shape) - a.ndim) + a.shape) for key, a in block.items()}
    with each_warning_once(set()):
        outputs = function(planned.budget, block)
    found = {
        name: np.broadcast_to(each, shape).copy() if shape else each.item()
        for name, each in outputs.items()
    }
    return Result(**found, **planned.words)


def _answer(function: _Function, keywords: Mapping[str, Any]) -> Result:
    """Plan the call and compute it. To plan takes longer than one site, so plans are kept."""
    key = _key(keywords)
    if (planned := _plans.get(key)) is not None:
        with suppress(MissingDataError):  # the cubes have changed, so plan anew
            return _computed(function, planned, keywords)
    planned = _planned(keywords)
    if key is not None:
        if len(_plans) >= _MOST_PLANS:
            _plans.clear()
        _plans[key] = planned
    return _computed(function, planned, keywords)


def attenuation(
    lat: ArrayLike,
    lon: ArrayLike,
    frequency: ArrayLike,
    elevation: ArrayLike,
    probability: ArrayLike,
    *,
    altitude: ArrayLike | None = None,
    month: ArrayLike | None = None,
    maps: str | None = None,
    gas: str | None = None,
    cloud: str | None = None,
    rain: bool | str = False,
    tilt: ArrayLike | None = None,
    antenna_diameter: ArrayLike | None = None,
    antenna_efficiency: ArrayLike | None = None,
    scintillation: bool = True,
    extrapolate: bool = False,
    risk: ArrayLike | None = None,
    platform_altitude: ArrayLike | None = None,
    angle: str | None = None,
    lognormal: bool = False,
    weibull: bool = False,
) -> Result:
    """The loss on a path to space from the ITU's maps, on floats and arrays.

    It has the keywords, checks and values of ``Dataset.itu.attenuation``, and loads no xarray.
    The arguments broadcast as in NumPy, and all is computed at once.

    Parameters
    ----------
    lat, lon : array_like
        In degrees north and east.
    frequency : array_like
        In GHz: 1 to 200 with the default methods, and 4 to 55 with rain.
    elevation : array_like
        5 to 90 degrees.
    probability : array_like
        The percentage of time for which the loss is exceeded: 0.001 to 50 with rain.
    altitude : array_like, optional
        Of the station, in km above sea level. The default is the ground of P.1511.
    risk : array_like, optional
        With `rain`: the percentage of years, up to 50, in which the loss may be exceeded for longer
        than `probability`. It needs ``itugeo data fetch p678``.

    Returns
    -------
    record
        The attributes ``oxygen``, ``water_vapour``, ``cloud`` and ``total`` in dB, and with rain
        ``rain`` and ``scintillation``: floats for floats, and otherwise arrays. ``editions`` names
        the Recommendations, and ``comment`` says what is left out.

    References
    ----------
    ITU-R P.676-13, Annexes 1 and 2; P.840-8 and P.840-9; P.618-14, sections 2.2.1.1, 2.4.1 and 2.5.

    Examples
    --------
    >>> import itugeo
    >>> print(f"{itugeo.attenuation(51.5, -0.14, 30, 30, 0.1, rain=True).total:.1f}")
    10.6
    >>> itugeo.attenuation(51.5, -0.14, 30, [30, 90], 0.1, rain=True).rain.round(2)
    array([8.8 , 6.38])
    """
    keywords = dict(locals())
    if probability is None:
        raise not_numbers("probability", None)
    return _answer(Budget.attenuation, keywords)


def availability(
    lat: ArrayLike,
    lon: ArrayLike,
    margin: ArrayLike,
    frequency: ArrayLike,
    elevation: ArrayLike,
    *,
    altitude: ArrayLike | None = None,
    month: ArrayLike | None = None,
    maps: str | None = None,
    gas: str | None = None,
    cloud: str | None = None,
    rain: bool | str = False,
    tilt: ArrayLike | None = None,
    antenna_diameter: ArrayLike | None = None,
    antenna_efficiency: ArrayLike | None = None,
    scintillation: bool = True,
    extrapolate: bool = False,
    system_temperature: ArrayLike | None = None,
    mean_radiating_temperature: ArrayLike | None = None,
    platform_altitude: ArrayLike | None = None,
    angle: str | None = None,
) -> Result:
    """The percentage of time for which the loss stays within a margin, on floats and arrays.

    It has the keywords, checks and values of ``Dataset.itu.availability``, and loads no xarray.
    **Rain is counted only with** ``rain=True``.

    Parameters
    ----------
    margin : array_like
        In dB.
    lat, lon, frequency, elevation, altitude
        As for `itugeo.attenuation`.

    Returns
    -------
    record
        The attributes ``availability`` in percent, and ``bound``, which is 1 where that means "at
        least", -1 for "at most", and otherwise 0. It has ``editions`` and ``comment`` too.

    References
    ----------
    ITU-R P.618-14, sections 2.5 and 3, inverted for the probability; P.841-7 for the worst month.

    Examples
    --------
    >>> import itugeo
    >>> held = itugeo.availability(1.35, 103.82, 6, 30, 40, rain=True)
    >>> print(f"{held.availability:.0f}", held.bound)
    95 0
    """
    return _answer(Budget.availability, dict(locals()))
