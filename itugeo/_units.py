"""Convert on entry from a table of spellings, and refuse values that are out of range."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from itugeo._errors import InputError, Wording, joined
from itugeo._vocabulary import QUANTITIES, month_number

Array = NDArray[np.float64]

ROUNDING = 1e-6  # a value this far past a limit, in proportion, is on it


class Unit(NamedTuple):
    """Our value is `value * scale + offset`. The first spelling is the one that messages use."""

    spellings: str
    scale: float = 1.0
    offset: float = 0.0

    @property
    def name(self) -> str:
        return self.spellings.split("|")[0]

    def convert(self, values: Any) -> Any:
        if self.scale == 1 and self.offset == 0:
            return values
        # Dividing keeps 30000 MHz and 350 m at exactly 30 GHz and 0.35 km.
        inverse = round(1 / self.scale)
        exact = inverse > 1 and math.isclose(inverse * self.scale, 1, rel_tol=1e-12)
        return (values / inverse if exact else values * self.scale) + self.offset


_DEGREES = "degree|degrees|deg|°|arc_degree"
_RADIANS = Unit("radian|radians|rad", 180 / math.pi)

# Keyed by our unit. Within a row, the likeliest slip comes first.
_UNITS: dict[str, tuple[Unit, ...]] = {
    "GHz": (
        Unit("GHz|gigahertz"),
        Unit("MHz|megahertz", 1e-3),
        Unit("Hz|hertz|s-1", 1e-9),
        Unit("kHz|kilohertz", 1e-6),
        Unit("THz|terahertz", 1e3),
    ),
    "degree": (Unit(f"{_DEGREES}|degrees_east|degrees_north"), _RADIANS),
    "degrees_north": (
        Unit(f"degrees_north|degree_north|degree_N|degrees_N|deg_N|{_DEGREES}"),
        _RADIANS,
    ),
    "degrees_east": (
        Unit(f"degrees_east|degree_east|degree_E|degrees_E|deg_E|{_DEGREES}"),
        _RADIANS,
    ),
    "%": (Unit("%|percent|pct|%RH"), Unit("1|fraction|(0 - 1)|0-1|dimensionless", 100)),
    "km": (
        Unit("km|kilometre|kilometres|kilometer|kilometers"),
        Unit("m|metre|metres|meter|meters|gpm|masl|mamsl|geopotential meters", 1e-3),
        Unit("ft|foot|feet", 3.048e-4),
        Unit("dam|gpdam|decametre|decameter", 1e-2),
    ),
    "hPa": (
        Unit("hPa|hectopascal|hectopascals|mbar|mb|millibar|millibars"),
        Unit("Pa|pascal|pascals|N m-2", 1e-2),
        Unit("kPa|kilopascal", 10),
        Unit("bar", 1e3),
        Unit("atm", 1013.25),
        Unit("inHg", 33.86389),
        Unit("mmHg|torr", 1.333224),
    ),
    "K": (
        Unit("K|kelvin|degrees_Kelvin|degK|degrees_K|degree_K|°K"),
        Unit("degC|C|°C|℃|celsius|degree_C|degrees_C|degree_Celsius|degrees_Celsius", 1, 273.15),
        Unit("degF|F|°F|fahrenheit|degree_F|degrees_F|degree_Fahrenheit", 5 / 9, 459.67 * 5 / 9),
    ),
    "g m-3": (Unit("g m-3|gram/meter3"), Unit("kg m-3|kilogram/meter3", 1e3), Unit("mg m-3", 1e-3)),
    "kg m-2": (
        Unit("kg m-2|mm|kilogram/meter2|millimeter|millimetre"),
        Unit("g m-2|gram/meter2", 1e-3),
        Unit("cm|g cm-2", 10),
        Unit("m", 1e3),
        Unit("inch|inches|in", 25.4),
    ),
    "kg kg-1": (
        Unit("kg kg-1|1|g g-1|kilogram/kilogram|dimensionless"),
        Unit("g kg-1|gram/kilogram|1e-3", 1e-3),
        Unit("mg kg-1", 1e-6),
    ),
    "m2 s-2": (Unit("m2 s-2|J kg-1"),),
    "m": (
        Unit("m|metre|metres|meter|meters"),
        Unit("cm|centimetre|centimeter", 1e-2),
        Unit("mm|millimetre|millimeter", 1e-3),
        Unit("ft|foot|feet", 0.3048),
        Unit("in|inch|inches", 0.0254),
        Unit("km|kilometre|kilometer", 1e3),
    ),
    "mm h-1": (
        Unit("mm h-1|mm hr-1|millimeter/hour"),
        Unit("mm s-1|kg m-2 s-1", 3600),
        Unit("in h-1|in hr-1|inch/hour", 25.4),
    ),
    "mm": (Unit("mm|millimetre|millimeter|kg m-2"),),
    "1e-6": (Unit("1e-6|ppm|N|N-units|N units|1"),),
    "dB": (Unit("dB|decibel|decibels"),),
    "dB s-1": (Unit("dB s-1"), Unit("dB min-1", 1 / 60)),
    "Hz": (Unit("Hz|hertz|s-1"),),
    "s": (
        Unit("s|sec|second|seconds"),
        Unit("min|minute|minutes", 60),
        Unit("h|hr|hour|hours", 3600),
        Unit("ms|millisecond|milliseconds", 1e-3),
        Unit("d|day|days", 86400),
    ),
    "1": (Unit("1|dimensionless"), Unit("%|percent", 1e-2)),
}

_SUPERSCRIPTS = str.maketrans("\N{SUPERSCRIPT MINUS}¹²³º", "-123°")


# Some files add the datum to a unit of height. Heights above the ground stay unknown.
_ABOVE_THE_SEA = re.compile(r"[\s_(]+(above[\s_]+(mean[\s_]+)?(sea[\s_]+level|msl)|a?msl|asl)\)?$")


@lru_cache(maxsize=1024)
def _plain(spelling: str) -> str:
    """One form for `kg m**-2`, `kg/m^2` and `kg.m-2`."""
    text = _ABOVE_THE_SEA.sub("", spelling.translate(_SUPERSCRIPTS).lower().strip())
    text = re.sub(r"[\s*^._·+]", "", text)
    return re.sub(r"/([a-z]+)(\d?)", lambda found: f"{found[1]}-{found[2] or 1}", text)


_SPELLINGS = {
    ours: {_plain(spelling): unit for unit in units for spelling in unit.spellings.split("|")}
    for ours, units in _UNITS.items()
}


def unit_for(name: str, spelling: object) -> Unit:
    """The conversion from `spelling` to the unit of the quantity `name`. None means ours."""
    ours = QUANTITIES[name].units
    if spelling is None or not str(spelling).strip():
        return _UNITS[ours][0]
    try:
        return _SPELLINGS[ours][_plain(str(spelling))]
    except KeyError:
        known = ", ".join(unit.name for unit in _UNITS[ours])
        problem = f"{name} has units {str(spelling)!r};"
        raise InputError(problem, f"it needs one of: {known}", name) from None


def is_unit_of(name: str, spelling: object) -> bool:
    """Whether a unit is stated, and is one that the quantity `name` can have."""
    return spelling is not None and _plain(str(spelling)) in _SPELLINGS[QUANTITIES[name].units]


def unit_of(values: Any) -> str | None:
    """The unit of an astropy or pint quantity, in a spelling that `unit_for` takes."""
    unit = getattr(values, "unit", None) or getattr(values, "units", None)
    if unit is None:
        return None
    return str(unit) or "1"


def floats(name: str, values: Any) -> Array:
    """Float64 in our unit. Masked items become NaN; astropy and pint quantities are converted."""
    if isinstance(values, list | tuple) and values and unit_of(values[0]) is not None:
        return np.array([floats(name, item) for item in values])
    spelling = unit_of(values)
    if spelling is not None:
        values = getattr(values, "magnitude", values)
    try:
        array = np.asanyarray(values)
        if values is None or array.dtype.kind not in "fiuO":
            raise TypeError
        masked = np.ma.filled(array.astype(float), np.nan) if np.ma.isMaskedArray(array) else array
        plain = np.asarray(masked, dtype=float)
    except (TypeError, ValueError):
        raise not_numbers(name, values) from None
    return np.asarray(unit_for(name, spelling).convert(plain))


def not_numbers(name: str, values: object) -> InputError:
    problem = f"{name} must be numbers ({QUANTITIES[name].units}), not {values!r:.60}"
    return InputError(problem, argument=name)


def extremes(values: Array) -> tuple[float, float]:
    """The least and greatest value, passing over NaN; both NaN if there is nothing else."""
    if values.size == 0:
        return math.nan, math.nan
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def _likely_slip(name: str, least: float, most: float, low: float, high: float) -> str:
    if name == "lat":
        return "Are latitude and longitude swapped?"
    if name == "probability" and 99 < most < 100:
        return (
            "It is the share of time that the loss is exceeded: "
            f"for {most:g} % availability give {100 - most:.6g}."
        )
    ours = QUANTITIES[name].units
    if ours.startswith("degree"):
        if name == "elevation" and 0 < least <= most <= math.pi / 2:
            advice = "If it is in radians, convert it"
            return Wording(f"{advice} or set units='radian'.", f"{advice}.")
        return ""
    if ours in ("%", "s") or (name == "frequency" and most <= QUANTITIES[name].high):
        return ""
    for unit in _UNITS[ours][1:]:
        if low <= unit.convert(least) and unit.convert(most) <= high:
            word = {"m": "metres", "degC": "degrees Celsius"}.get(unit.name, unit.name)
            advice = f"It looks like {word}: convert it to {ours}"
            return Wording(f"{advice}, or set units={unit.name!r}.", f"{advice}.")
    return ""


def require(
    name: str, values: Array, low: float, high: float, owner: str = "", advice: str = ""
) -> None:
    """Refuse values outside `low` to `high`, the range of `owner`. NaN passes."""
    least, most = extremes(values)
    if not (least < low or most > high):
        return
    ours = QUANTITIES[name].units
    units = {"1": "", "degree": " degrees"}.get(ours.split("s_")[0], f" {ours}")
    scope = f"the range of {owner}" if owner else "the plausible range"
    slip = _likely_slip(name, least, most, low, high)
    problem = (
        f"{name} {most if most > high else least:.10g}{units} is outside {scope}, "
        f"{low:g} to {high:g}{units}."
    )
    # A small elevation is as likely meant as not; other slips leave no doubt.
    raise InputError(problem, joined(slip, advice if not slip or name == "elevation" else ""), name)


def checked(name: str, values: Any, spelling: object = None) -> Array:
    """Plausible float64 values of the quantity `name`, in our unit."""
    row = QUANTITIES[name]
    array = np.asarray(unit_for(name, spelling).convert(floats(name, values)))
    if row.noise and np.fmin.reduce(array, axis=None, initial=0) < 0:
        array = np.where((array < 0) & (array >= -row.noise), 0.0, array)
    return within(name, array, row.low, row.high)


def positive(name: str, values: Any) -> Array:
    """`checked`, for a formula that has no value at 0."""
    array = checked(name, values)
    if (least := extremes(array)[0]) <= 0:
        raise InputError(f"{name} must be above 0, not {least:g}.", argument=name)
    return array


def whole_number(name: str, value: object, least: int = 0) -> int:
    """A count or a seed."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        problem = f"{name} must be a whole number from {least} up, not {value!r:.60}"
        raise InputError(problem, argument=name)
    return int(value)


def within(
    name: str, values: Any, low: float, high: float, owner: str = "", advice: str = ""
) -> Array:
    """Float64 values of the quantity `name`, in our unit and in the range of `owner`."""
    array = floats(name, values)
    least, most = extremes(array)
    if least < low or most > high:
        # 100 - 99.9, and a float32 0.01, are meant to be on the limit.
        for limit in (low, high):
            array = np.where(np.isclose(array, limit, rtol=ROUNDING, atol=0), limit, array)
        require(name, array, low, high, owner, advice)
    return array


def within_as(
    argument: str,
    quantity: str,
    values: object,
    limits: tuple[float, float] | None = None,
    owner: str = "",
    advice: str = "",
) -> Array:
    """`within`, for an argument that has the unit of `quantity` but a name of its own."""
    low, high = limits or (QUANTITIES[quantity].low, QUANTITIES[quantity].high)
    try:
        return within(quantity, values, low, high, owner, advice)
    except InputError as error:
        problem = argument + error.problem.removeprefix(quantity)
        raise InputError(problem, error.fix, argument) from None


class Range(NamedTuple):
    """The limits of a method, its name, and what would serve outside them."""

    low: float
    high: float
    owner: str = ""
    advice: str = ""
    advice_below: str = ""  # for a value that is too low, where `advice` does not fit

    def check(self, name: str, values: Array) -> Array:
        """The values of the quantity `name`, or an error for the first that is outside."""
        too_low = self.advice_below and np.any(values < self.low * (1 - ROUNDING))
        advice = self.advice_below if too_low else self.advice
        return within(name, values, self.low, self.high, self.owner, advice)


def intersection(ranges: Sequence[Range]) -> Range:
    """What all the methods take. The advice at each end is that of the methods that set it."""
    low, high = max(each.low for each in ranges), min(each.high for each in ranges)
    above = [each.advice for each in ranges if each.high == high]
    below = [each.advice_below or each.advice for each in ranges if each.low == low]
    owner = " with ".join(dict.fromkeys(each.owner for each in ranges))
    return Range(low, high, owner, joined(*dict.fromkeys(above)), joined(*dict.fromkeys(below)))


def in_range(name: str, spelling: object, limits: Range | None, values: Any) -> Array:
    """Float64 values in our unit: within the limits of a method, or with none plausible."""
    row = limits or QUANTITIES[name]
    if spelling is None and type(values) in (float, int) and row.low <= values <= row.high:
        return np.array(values, float)  # the usual case, at a twentieth of the cost
    if limits is None:
        return checked(name, values, spelling)
    return limits.check(name, unit_for(name, spelling).convert(floats(name, values)))


def month_numbers(values: Any) -> NDArray[np.int32]:
    """Months from numbers or names, of any shape, or from "all"."""
    if isinstance(values, str) and values.strip().lower() == "all":
        values = range(1, 13)
    array = np.asarray(values, dtype=object)
    known = {month: month_number(month) for month in set(array.flat)}
    return np.array([known[month] for month in array.flat], np.int32).reshape(array.shape)
