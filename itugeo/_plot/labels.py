"""The words on a picture: axis labels, values and conditions."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from itugeo._plot import bounds
from itugeo._plot.plan import PARAMETERS, Plan
from itugeo._vocabulary import MONTH_NAMES, QUANTITIES

# Keywords for Matplotlib, whose values are of many types.
Style = dict[str, Any]

# Keywords that keep Matplotlib from reading the text between two dollar signs as mathematics.
LITERAL: Style = {"parse_math": False, "usetex": False}

# The attribute of a field that has the labels of an availability, and is not known to be one.
DERIVED = "itugeo_derived"

_SUPERSCRIPTS = str.maketrans("-0123456789", "\N{SUPERSCRIPT MINUS}⁰¹²³⁴⁵⁶⁷⁸⁹")
_PHRASES = {
    "frequency": "{}",
    "elevation": "{} elevation",
    "probability": "exceeded {} of the time",
    "margin": "{} margin",
    "snr": "{} Es/N0",
    "region": "{}",
    "month": "{}",
    "satellite_longitude": "satellite at {}",
    "name": "{}",
    "tilt": "{} polarisation tilt",
    "antenna_diameter": "{} antenna",
    "antenna_efficiency": "{} efficiency",
    "system_temperature": "{} system temperature",
    "platform_altitude": "platform at {}",
    "minimum_elevation": "{} minimum elevation",
    "needed": "{} sites needed",
    "duration": "fades longer than {}",
    "availability": "target of {} availability",
    "risk": "at a risk of {} of years",
}
# Values that have words of their own.
_SPECIAL_PHRASES: dict[tuple[Hashable, str], str] = {
    ("tilt", "0°"): "horizontal polarisation",
    ("tilt", "45°"): "circular polarisation",
    ("tilt", "90°"): "vertical polarisation",
    ("antenna_diameter", "0 m"): "no antenna averaging",
    ("needed", "1"): "1 site needed",
}


def attribute(array: xr.DataArray, key: str) -> str:
    """The array's own attribute, or else the vocabulary's."""
    return str(array.attrs.get(key, getattr(QUANTITIES.get(str(array.name)), key, "")))


def _capital(words: str) -> str:
    first = words.partition(" ")[0].removesuffix(",")
    return words[:1].upper() + words[1:] if first.isalpha() and first.islower() else words


def long_name(array: xr.DataArray) -> str:
    return _capital(attribute(array, "long_name") or str("" if array.name is None else array.name))


def units(array: xr.DataArray) -> str:
    """The unit as it is printed, with raised powers."""
    spelling = attribute(array, "units")
    if spelling in ("degree", "degrees", "deg", "degrees_north", "degrees_east"):
        return "°"
    power = r"(?<=[a-zA-Z])(?:\*\*|\^)?(-?\d)\b"
    raised = re.sub(power, lambda found: found[1].translate(_SUPERSCRIPTS), spelling)
    return "" if spelling == "1" else raised


def is_loss(array: xr.DataArray) -> bool:
    return units(array) in ("dB", "dB km⁻¹") and array.name != "xpd"


def counts_fades(array: xr.DataArray) -> bool:
    return array.name in ("fades", "fade_time")


def is_availability(array: xr.DataArray) -> bool:
    if array.attrs.get(DERIVED) or array.name == "coverage":
        return False
    named = array.name in ("availability", "diversity") or "bound" in array.coords
    return units(array) == "%" and (named or "availability" in long_name(array).lower())


def family(field: xr.DataArray) -> str:
    """The plain word for a field whose long name is one of our kinds of loss or availability."""
    name = attribute(field, "long_name")
    if name == "availability" or name.startswith("availability against"):
        return "availability"
    ours = re.fullmatch(
        r"([a-z, ]+ )?attenuation(,? (with|by|from|extrapolated|while) .*| \(.*\))?", name
    )
    return "attenuation" if ours and is_loss(field) and "differen" not in name else ""


def axis_label(array: xr.DataArray) -> str:
    unit = "degrees" if units(array) == "°" else units(array)
    return f"{long_name(array)} ({unit})".strip() if unit else long_name(array)


def abscissa_label(field: xr.DataArray, name: Hashable) -> str:
    """The label of the axis that lines run along."""
    if field[name].dtype.kind == "m":
        return f"{long_name(field[name])} (h)"
    if name == "probability" and field.name == "xpd":
        return axis_label(field[name]).replace("of being", "of not being")
    return axis_label(field[name])


def latitude(value: float) -> str:
    value = round(value, 4)
    return f"{abs(value):g}°" + ("N" if value > 0 else "S" if value < 0 else "")


def longitude(value: float) -> str:
    value = round((value + 180) % 360 - 180, 4)
    return f"{abs(value):g}°" + ("" if value in (0, -180) else "E" if value > 0 else "W")


def _figure(number: float, digits: int = 6) -> str:
    return f"{number:.{digits}g}".replace("-", "\N{MINUS SIGN}")


def _with_unit(number: str, unit: str) -> str:
    return f"{number}{unit}" if unit in ("", "°") else f"{number} {unit}"


def _percent_available(value: float) -> str:
    """With two digits of the outage, rounded down so that it never claims a target it misses."""
    if value == 100:
        return "100"
    decimals = min(max(1 - math.floor(math.log10(100 - value) + 1e-6), 1), 7)
    text = f"{math.floor(value * 10**decimals + 1e-4) / 10**decimals:.{decimals}f}"
    return text.removesuffix("0") if decimals > 1 else text


def _result_text(value: float, available: bool) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "\N{MINUS SIGN}∞"
    if available and 0 <= value <= 100:
        return _percent_available(value)
    if not 1e-4 <= abs(value) < 1e6:
        return _figure(value, 3)
    decimals = max(2 - math.floor(math.log10(abs(value))), 0 if abs(value) >= 1000 else 1)
    return f"{value:.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def values_text(field: xr.DataArray) -> list[str]:
    """Each value of a field as it is written beside a site, with its unit and its bound."""
    available, unit = is_availability(field), units(field)
    signs = {1: "≥ ", 0: "", -1: "≤ "}
    texts = []
    for value, flag in zip(field.values.astype(float).flat, bounds.flags(field).flat, strict=True):
        if math.isnan(value):
            texts.append("no value")
        else:
            texts.append(
                signs[int(np.nan_to_num(flag))] + _with_unit(_result_text(value, available), unit)
            )
    return texts


def value_text(item: xr.DataArray, digits: int = 6) -> str:
    """One value of a coordinate, with its unit."""
    value: Any = item.values[()]
    if item.dtype.kind == "M":
        return str(np.datetime_as_string(value, "s")).removesuffix(":00").replace("T", " ")
    if item.dtype.kind == "m":
        return f"{value / np.timedelta64(1, 'h'):g} h"
    if item.name == "month" and value == "worst":
        return "worst month"
    if item.dtype.kind not in "fiu":
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    if item.name == "month" and value in range(1, 13):
        return MONTH_NAMES[int(value) - 1]
    if item.name == "satellite_longitude" and units(item) == "°":
        return longitude(float(value))
    if item.name == "antenna_efficiency" and units(item) == "":
        return f"{_figure(100 * value, digits)} %"
    return _with_unit(_figure(value, digits) if item.dtype.kind == "f" else str(value), units(item))


def worded(field: xr.DataArray, name: Hashable, text: str) -> str:
    """A coordinate's value or range as a phrase, such as "30° elevation"."""
    if (name, text) in _SPECIAL_PHRASES:
        return _SPECIAL_PHRASES[name, text]
    if name == "probability" and field.name == "xpd":
        return f"not exceeded {text} of the time"
    if name in _PHRASES:
        return _PHRASES[str(name)].format(text)
    return f"{str(name).replace('_', ' ')} {text}"


def condition(field: xr.DataArray, item: xr.DataArray) -> str:
    """One value of a coordinate of a field as a phrase."""
    text = value_text(item)
    return text if item.dtype.kind == "M" else worded(field, item.name, text)


def naming(field: xr.DataArray, dim: Hashable) -> Hashable:
    """The coordinate that best tells the items of a dimension apart."""
    along = [name for name, item in field.coords.items() if item.dims == (dim,)]
    choices = ("name", dim, *(() if dim == "site" else PARAMETERS))
    return next((name for name in choices if name in along), dim)


def item_labels(field: xr.DataArray, dim: Hashable) -> tuple[str, list[str]]:
    """A heading for a dimension, and a short label for each of its items."""
    name = naming(field, dim)
    heading = long_name(field[dim if name == "name" else name])
    return heading, [value_text(item) for item in field[name]]


def site_names(field: xr.DataArray, dim: Hashable) -> list[str]:
    """The names of the sites along a dimension, with "" for those that have none."""
    names = field[naming(field, dim)]
    if names.name != "name" and names.dtype.kind not in "USOT":
        return ["" for _ in names]
    return [value_text(item) if item.notnull() else "" for item in names]


def bar_names(field: xr.DataArray, plan: Plan) -> list[str]:
    """What each bar stands for. A site with no name goes by its place."""
    (dim,) = plan.dims
    if (
        plan.lat is None
        or plan.lon is None
        or not field[plan.lat].dims == field[plan.lon].dims != ()
    ):
        return [panel_title(field, (dim,), (number,)) for number in range(field.sizes[dim])]
    places = zip(
        site_names(field, dim), field[plan.lat].values, field[plan.lon].values, strict=True
    )
    return [name or f"{latitude(lat)} {longitude(lon)}" for name, lat, lon in places]


def panel_title(field: xr.DataArray, dims: tuple[Hashable, ...], index: tuple[int, ...]) -> str:
    """What sets one panel apart from the others."""
    phrases = []
    for dim, position in zip(dims, index, strict=True):
        item = field[naming(field, dim)][position]
        is_word = item.name == dim and item.dtype.kind in "USOT"
        phrases.append(value_text(item) if is_word else condition(field, item))
    return ", ".join(phrases)


def common_ending(first: str, second: str) -> str:
    """The last words that two labels share: "Attenuation (dB)" for those of oxygen and cloud."""
    if first == second:
        return first
    ours, theirs = first.split(), second.lower().split()
    count = 0
    while count < min(len(ours), len(theirs)) and ours[-1 - count].lower() == theirs[-1 - count]:
        count += 1
    return _capital(" ".join(ours[len(ours) - count :]))
