"""From any measure of humidity to vapour density, at the surface or on levels."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from itugeo._errors import InputError
from itugeo._labels.samples import samples
from itugeo._labels.variables import Variables, without_fills
from itugeo._labels.weather.producers import HUMIDITY, Habit, habit_of
from itugeo._physics.gas import air
from itugeo._physics.rays import profile
from itugeo._units import Array, extremes, is_unit_of, unit_for

# Each form, best first, and its conversion from (value, temperature, total pressure).
FORMS: dict[str, Callable[[Array, Array, Array], Array] | None] = {
    "vapour_density": None,
    "vapour_pressure": profile.density_from_vapour_pressure,
    "specific_humidity": air.density_from_specific_humidity,
    "mixing_ratio": air.density_from_mixing_ratio,
    "dew_point": air.density_from_dew_point,
    "relative_humidity": air.density_from_relative_humidity,
}
# No fraction is greater than this, and no weather stays drier than so many percent.
_MOST_FRACTION = 1.5
# The column of vapour over its density at the ground is a depth of 1 to 4 km. A column in cm
# gives a tenth of that, and never passes 8.
LEAST_VAPOUR_DEPTH, _MOST_CENTIMETRES = 0.45, 8
_WARM = 290.0  # K. With no humidity to go by, such air is taken to be half saturated.


class Humidity(NamedTuple):
    """A variable of humidity, and how to read it."""

    form: str
    key: Hashable
    units: str | None = None  # in place of the variable's own
    over_ice: Habit | None = None
    unsettled: bool = False  # a relative humidity with no unit, whose sample held nothing
    doubt: str = ""

    @property
    def assumptions(self) -> list[str]:
        found = []
        if self.units is not None:
            reading = "a fraction" if self.units == "1" else "percent"
            found.append(f"{self.key!r} has no unit, and its values show it to be {reading}.")
        if self.over_ice:
            model = self.over_ice.model
            found.append(f"{self.key!r} is taken as {model}'s, which is over ice in cold air.")
        return found


def _small_values(variable: xr.Variable, along: Hashable) -> int | None:
    """How many different values a sample has, or None if one is too great for a fraction."""
    count = 0
    for (values,) in samples(variable, along=along):
        values = values[(values > 0) & (values <= 200)]  # the others may be fills
        if (values > _MOST_FRACTION).any():
            return None
        count += np.unique(values).size
    return count


def settled(
    variables: Variables, form: str, key: Hashable, along: Hashable = None, aloft: bool = False
) -> Humidity:
    """Tell a fraction from percent. `aloft` air may be stratospheric, and truly that dry."""
    if not form.startswith("relative_humidity"):
        return Humidity(form, key)
    found, stated = (
        Humidity(form, key, over_ice=habit_of(variables, key, HUMIDITY)),
        variables.units(key),
    )
    if stated is None or stated.lower() in ("unitless", "none", "-", "~"):
        count = _small_values(variables.decoded(key), along)
        if count is None:
            return found if stated is None else found._replace(units="%")
        return found._replace(units="1") if count else found._replace(unsettled=True)
    in_percent = (
        is_unit_of("relative_humidity", stated) and unit_for("probability", stated).scale == 1
    )
    if in_percent and not aloft and (_small_values(variables.decoded(key), along) or 0) > 2:
        return found._replace(
            doubt=f"{key!r} is labelled as percent, but looks like a fraction. If it is one, the "
            "air is 100 times too dry: set its units attribute to '1'."
        )
    return found


def vapour_density(
    humidity: Humidity, dry: bool, values: Array, temperature: Array, pressure: Array
) -> Array:
    """`values` is the humidity in our unit, and the pressure is the total one unless `dry`."""
    if (convert := FORMS[humidity.form.removesuffix("_2m")]) is None:
        return values
    if humidity.unsettled and ((values > 0) & (values <= _MOST_FRACTION)).any():
        raise InputError(
            f"{humidity.key!r} has no unit, and may be a fraction or percent.",
            "Set its units attribute to '1' or to '%'.",
            str(humidity.key),
        )
    if humidity.over_ice:
        wet = humidity.over_ice.phases.share_of_water(temperature)
        convert = partial(profile.density_from_mixed_phase_humidity, wet=wet)
    density = convert(values, temperature, pressure)
    if dry:
        # The total pressure is the dry pressure and at most 5 % more, so each pass gains a digit.
        for _ in range(6):
            density = convert(
                values, temperature, air.total_pressure(pressure, temperature, density)
            )
    return density


def vapour_depth(variables: Variables, keys: dict[str, Hashable]) -> float:
    """The usual depth in km of the column of vapour, in a sample. NaN if it cannot be in cm.

    `keys` has the variables of the content, of the temperature, and then of any humidity.
    """
    arrays = next(samples(*map(variables.decoded, keys.values())))
    forms = [form.removesuffix("_2m") for form in keys]
    content, temperature, *others = (
        without_fills(form, key, variables.units(key), values)
        for form, key, values in zip(forms, keys.values(), arrays, strict=True)
    )
    pressure = np.array(1000.0)  # which is near enough for a factor of ten
    if others:
        moisture = Humidity(forms[2], keys[list(keys)[2]])
        density = vapour_density(moisture, False, others[0], temperature, pressure)
    else:
        half = air.density_from_relative_humidity(50, temperature, pressure)
        density = np.where(temperature > _WARM, half, np.nan)
    known = (content > 0) & (density > 0)
    if not known.any() or extremes(content)[1] > _MOST_CENTIMETRES:
        return np.nan
    return float(np.median(content[known] / density[known]))
