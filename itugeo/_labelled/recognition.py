"""Find quantities in a user's Dataset by our names, CF standard names and ERA5's names."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import xarray as xr

from itugeo._errors import InputError, Wording, joined, phrase
from itugeo._labelled.broadcast import apply, is_lazy, together
from itugeo._labelled.quantities import unwrapped
from itugeo._units import Array, checked, unit_for, within
from itugeo._vocabulary import LATITUDE_NAMES, LONGITUDE_NAMES, MEANS, QUANTITIES

Names = Mapping[str, Hashable] | None


class Row(NamedTuple):
    """Other names for a quantity, best first. Its own name and CF standard name always count."""

    aliases: str = ""
    standard_names: str = ""
    like: str = ""  # the row of the vocabulary that gives its unit, if it has none of its own


TABLE: dict[str, Row] = {
    "lat": Row(" ".join(LATITUDE_NAMES)),
    "lon": Row(" ".join(LONGITUDE_NAMES)),
    "altitude": Row("alt z", "altitude height_above_mean_sea_level"),
    "geopotential": Row("z"),
    "geopotential_height": Row("gh zg hgt"),
    "level": Row("pressure_level isobaricinhpa plev lev", like="pressure"),
    "pressure": Row("pres"),
    "dry_pressure": Row(),
    "temperature": Row("t ta"),
    "vapour_density": Row("vapor_density absolute_humidity"),
    "vapour_pressure": Row("vapor_pressure"),
    "specific_humidity": Row("q hus huss"),
    "mixing_ratio": Row(),
    "dew_point": Row("dewpoint dewpoint_temperature"),
    "relative_humidity": Row("r rh hur hurs"),
    "liquid_density": Row(),
    "specific_liquid": Row("clwc specific_cloud_liquid_water_content clw"),
    "surface_altitude": Row("orog orography"),
    "surface_geopotential": Row("geopotential_at_surface", "surface_geopotential", "geopotential"),
    "surface_pressure": Row("sp ps psfc"),
    "surface_temperature": Row("skt skin_temperature"),
    "temperature_2m": Row("t2m 2t 2m_temperature tas", like="temperature"),
    "dew_point_2m": Row("d2m 2d 2m_dewpoint_temperature", like="dew_point"),
    "vapour_content": Row(
        "tcwv total_column_water_vapour prw",
        "lwe_thickness_of_atmosphere_mass_content_of_water_vapor",
    ),
    "liquid_content": Row("tclw total_column_cloud_liquid_water"),
    "reduced_liquid_content": Row(),
    **{f"mean_{name}": Row() for name in MEANS},
    **dict.fromkeys(("weibull_scale", "weibull_shape"), Row()),
    **dict.fromkeys(("lognormal_mean", "lognormal_sigma", "cloud_probability"), Row()),
    **dict.fromkeys(("rain_rate_001", "rain_probability", "rain_height"), Row()),
    "wet_refractivity": Row(),
}

_SEA_LEVEL = re.compile(r"sea.?level|\b(p?msl|mslp|prmsl|slp|psl|qnh|qff)\b", re.IGNORECASE)
_NAMES = Wording("names={'our name': 'its name'}", "--names OURS=THEIRS")
_LOADED = 2**22  # a variable of a file is read at once up to this size, and in chunks beyond


def _in_our_units(
    quantity: str, key: Hashable, spelling: object, values: Any, unbounded: bool = False
) -> Array:
    try:
        if unbounded:
            return within(quantity, values, 0, math.inf)
        return checked(quantity, values, spelling)
    except InputError as error:
        if key == quantity:
            raise
        raise InputError(f"in {key!r}: {error.problem}", error.fix, str(key)) from None


class Contents:
    """What a Dataset holds. `names` maps rows of the table to variables that it would not find."""

    def __init__(self, ds: xr.Dataset, names: Names = None) -> None:
        self.ds = ds
        self._names = dict(names or {})
        for quantity, key in self._names.items():
            if quantity not in TABLE:
                raise ValueError(
                    f"names has the key {quantity!r}. It maps our names to the Dataset's, as in "
                    f"{{'temperature': 'T2'}}; ours are: {', '.join(TABLE)}"
                )
            if key not in ds.variables:
                raise ValueError(f"names gives {key!r} for {quantity}, but the Dataset has none")
        free = {key: each for key, each in ds.variables.items() if key not in self._names.values()}
        self._lowered = {str(key).lower(): key for key in reversed(free)}
        self._lowered.update({key: key for key in free if key in self._lowered})
        self._standard: dict[str, list[Hashable]] = {}
        for key, each in free.items():
            self._standard.setdefault(str(each.attrs.get("standard_name")), []).append(key)

    def candidates(self, quantity: str) -> list[Hashable]:
        """The variables that hold a quantity, best first."""
        if quantity in self._names:
            return [key for key in [self._names[quantity]] if not self._at_sea_level(quantity, key)]
        row = TABLE[quantity]
        standard = row.standard_names.split()
        if not row.like and QUANTITIES[quantity].standard_name:
            standard.insert(0, QUANTITIES[quantity].standard_name)
        words = (quantity, *row.aliases.split(), *standard)
        keys = [self._lowered[word] for word in words if word in self._lowered]
        keys += [key for word in standard for key in self._standard.get(word, ())]
        return [key for key in dict.fromkeys(keys) if self._fits(quantity, key)]

    def find(self, quantity: str) -> Hashable | None:
        """The name of the variable that holds a quantity, if one does."""
        return next(iter(self.candidates(quantity)), None)

    def ranked(self, quantities: Iterable[str]) -> list[str]:
        """Forms of one thing in their order, but with those that `names` gives first."""
        return sorted(quantities, key=lambda quantity: quantity not in self._names)

    def read(
        self,
        quantity: str,
        key: Hashable | None = None,
        *,
        like: str = "",
        core: Hashable | None = None,
    ) -> xr.Variable | None:
        """A quantity as plausible floats in our unit; checked at once unless it is lazy.

        `like` names a row of the vocabulary with a narrower range. `core` is a dimension that stays
        whole if the variable has to be read in chunks.
        """
        key = self.find(quantity) if key is None else key
        if key is None:
            return None
        variable, row = unwrapped(self.ds.variables[key]), like or TABLE[quantity].like or quantity
        if {"scale_factor", "add_offset", "_FillValue", "missing_value"} & set(variable.attrs):
            packed = xr.Dataset({"packed": variable.to_base_variable()})
            variable = xr.decode_cf(packed).variables["packed"]
        spelling = variable.attrs.get("units")
        _in_our_units(row, key, spelling, [])  # an unknown unit fails now, not in a task
        if not is_lazy(variable) and variable.size > _LOADED:
            weight = variable.sizes.get(core, 1)
            (variable,) = together(variable, lazy=True, core=core, weight=weight)
        convert = partial(_in_our_units, row, key, spelling)
        # The ITU's scaling to a site far under its nodes can give any amount of vapour.
        if "vapour" in row and "maps" in self.ds.attrs and spelling == QUANTITIES[row].units:
            convert = partial(_in_our_units, row, key, spelling, unbounded=True)
        result = apply(convert, variable)
        return result if result.dims == variable.dims else result.transpose(*variable.dims)

    def too_little(self, missing: Iterable[str], advice: str = "") -> ValueError:
        """The error for a Dataset that lacks what a method needs."""
        found: dict[Hashable, str] = {}
        for quantity in TABLE:
            if (key := self.find(quantity)) is not None:
                found.setdefault(key, quantity if key == quantity else f"{quantity} ({key!r})")
        unknown = [repr(key) for key in self.ds.data_vars if key not in found]
        sea = [repr(key) for key in self.ds.data_vars if self._at_sea_level("pressure", key)]
        problem = [
            f"too little to compute from. Missing: {'; '.join(missing)}.",
            f"Found: {', '.join(found.values()) or 'nothing'}.",
        ]
        if sea:
            problem.append(
                f"{', '.join(sea)} is at sea level, and is not the pressure at the ground."
            )
        if unknown:
            naming = phrase(
                "Not recognised: {}; name one with {}.", ", ".join(unknown[:12]), _NAMES
            )
            advice = joined(naming, advice)
        return InputError(" ".join(problem), advice)

    def _at_sea_level(self, quantity: str, key: Hashable) -> bool:
        if quantity not in ("pressure", "surface_pressure"):
            return False
        attrs = self.ds.variables[key].attrs
        text = f"{key} {attrs.get('standard_name', '')} {attrs.get('long_name', '')}"
        return bool(_SEA_LEVEL.search(text.replace("_", " "))) and "altitude" not in text.lower()

    def _fits(self, quantity: str, key: Hashable) -> bool:
        """Whether a variable is what its name suggests: `t` may be time, and `z` any height."""
        variable = unwrapped(self.ds.variables[key]) if key == "z" else self.ds.variables[key]
        if key == quantity:
            return not self._at_sea_level(quantity, key)
        if variable.dtype.kind not in "fiu" or self._at_sea_level(quantity, key):
            return False
        if str(key).lower() == "z":
            spelling = variable.attrs.get("units")
            if spelling is None or variable.attrs.get("standard_name") == "geopotential_height":
                return quantity == ("geopotential" if spelling is None else "geopotential_height")
            try:
                unit_for(quantity, spelling)
            except ValueError:
                return False
        return not (str(key).lower() in ("t", "r", "q") and key in variable.dims)
