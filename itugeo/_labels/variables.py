"""Find quantities in a user's Dataset by our names, CF's and those of weather files."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.array.utils import meta_from_array
from numpy.typing import ArrayLike

from itugeo._errors import InputError, Wording, joined, phrase, warn
from itugeo._fills import is_fill, usual_range
from itugeo._labels import stored
from itugeo._labels.blocks import VERTICAL, Input, Sizes
from itugeo._labels.quality import quality_flags
from itugeo._names import HYBRID_COEFFICIENTS, TABLE, plain
from itugeo._units import Array, checked, extremes, floats, is_unit_of, unit_for, unit_of, within
from itugeo._vocabulary import QUANTITIES

Names = Mapping[str, Hashable] | None

_SEA_LEVEL = re.compile(r"sea.?level|\b(p?msl|mslp|prmsl|slp|psl|qnh|qff)\b", re.IGNORECASE)
_DERIVED = re.compile(r"perturbation|anomaly|\bpotential.temperature", re.IGNORECASE)
_NOT_PRESSURE = re.compile(r"hybrid|sigma", re.IGNORECASE)
_NAMES = Wording("names={'our name': 'its name'}", "--names OURS=THEIRS")
OPEN_WEATHER = Wording("Open the file, or pass this Dataset, with itugeo.open_weather.", "")
MEANS_OVER_TIME = "The weather holds means over time."
_MEAN = re.compile(
    r"time: (\w+: )*(mean|average)|\b(daily (mean|average)|mean daily)|^avg", re.IGNORECASE
)
# A negative amount of water is no surprise down to so many times the vocabulary's noise.
_MOST_UNDERSHOOT = 10


class _Words(NamedTuple):
    """What a quantity is looked for under, in lower case."""

    names: tuple[str, ...]
    standard_names: tuple[str, ...]
    with_units: tuple[str, ...]


@cache
def _words(quantity: str) -> _Words:
    row = TABLE[quantity]
    standard = row.standard_names.split()
    if not row.like and QUANTITIES[quantity].standard_name:
        standard.insert(0, QUANTITIES[quantity].standard_name)
    names = (quantity, *row.aliases.split(), *standard)
    return _Words(names, tuple(standard), tuple(row.with_units.split()))


def _sample(variable: xr.Variable) -> Any:
    """An array of the kind that the variable holds, got without reading or computing it."""
    if not variable.dims and isinstance(variable.data, np.ndarray):  # one number costs nothing
        return variable.data
    if variable.chunks is None:
        return variable[(slice(0, 0),) * variable.ndim].data
    if unit_of(variable.data) is not None:  # pint goes around dask
        return variable.data

    return meta_from_array(variable.data)


def unwrapped(variable: xr.Variable) -> xr.Variable:
    """Bare numbers, with the quantity's unit as the attribute `units`. Others pass unchanged."""
    if (unit := unit_of(_sample(variable))) is None:
        return variable
    data = getattr(variable.data, "magnitude", variable.data)
    if variable.chunks is None:
        data = np.asarray(data)
    else:
        data = data.map_blocks(np.asarray, meta=np.empty((0,) * data.ndim, data.dtype))
    return xr.Variable(variable.dims, data, {**variable.attrs, "units": unit})


def description(variable: xr.Variable) -> str:
    """What a variable's attributes say that it is."""
    keys = ("standard_name", "long_name", "description")
    return " ".join(str(variable.attrs[key]) for key in keys if key in variable.attrs)


def _plausible(quantity: str, key: Hashable, spelling: object, values: ArrayLike) -> Array:
    try:
        return checked(quantity, values, spelling)
    except InputError as error:
        if key == quantity:
            raise
        raise InputError(f"in {key!r}: {error.problem}", error.fix, str(key)) from None


def without_fills(
    quantity: str, key: Hashable, spelling: object, values: ArrayLike, tell: bool = False
) -> Array:
    """Plausible floats in our unit, with NaN for fills, and for water that is well under zero.

    With `tell`, those give a warning.
    """
    unit, given = unit_for(quantity, spelling), floats(quantity, values)
    least, most = map(unit.convert, extremes(given))
    low, high = usual_range(quantity)
    noise = QUANTITIES[quantity].noise
    if not (least < low - noise or most > high):
        values = np.asarray(unit.convert(given))
        return np.asarray(np.maximum(values, low)) if least < low else values
    missing = is_fill(quantity, given, unit)
    if noise and given.ndim and (negative := (unit.convert(given) < -noise) & ~missing).any():
        if tell or unit.convert(given[negative].min()) < -_MOST_UNDERSHOOT * noise:
            warn(f"{key!r} has values well under zero, which are taken as gaps")
        given = np.where(negative, np.nan, given)
    if not missing.any():
        return _plausible(quantity, key, spelling, given)
    result = _plausible(quantity, key, spelling, np.where(missing, np.nan, given))
    if tell:
        fill = f"{given[missing][0]:g}"
        problem = f"the result is NaN where {key!r} holds {fill}, which stands for a missing value"
        warn(problem)
    return result


def _not_negative(quantity: str, values: ArrayLike) -> Array:
    return within(quantity, values, 0, math.inf)


def hybrid_coefficients(ds: xr.Dataset, dim: Hashable) -> tuple[str, str] | None:
    """The variables that give a and b for the levels along `dim`, or for their edges."""
    for pair in HYBRID_COEFFICIENTS:
        a, b = (ds.variables.get(key) for key in pair)
        if a is None or b is None or a.dims != b.dims:
            continue
        are_edges = a.shape == (ds.sizes[dim] + 1,) and str(dim).lower() in ("lev", "pfull")
        if dim in a.dims or are_edges:
            return pair
    return None


def _named_variable(ds: xr.Dataset, name: Hashable) -> Hashable:
    """The variable of this name, or the one that a reader made of the file's field or column."""
    if name not in ds.variables:
        sources = {key: each.attrs.get("derived_from") for key, each in ds.variables.items()}
        for unit in ("$^", r"[(\[].*"):  # a header may be given without its unit
            wanted = plain(str(name))
            keys = [
                k for k, text in sources.items() if text and plain(re.sub(unit, "", text)) == wanted
            ]
            if len(keys) == 1:
                return keys[0]
    return name


class Variables:
    """What a Dataset holds. `names` maps rows of the table to variables that it would not find."""

    def __init__(self, ds: xr.Dataset, names: Names = None) -> None:
        self.ds = ds
        self.named = {name: _named_variable(ds, key) for name, key in dict(names or {}).items()}
        for quantity, key in self.named.items():
            if quantity not in TABLE:
                raise InputError(
                    phrase("{} has the key {}.", Wording("names", "--names"), repr(quantity)),
                    phrase(
                        "It maps our names to the {}'s, as in {}; ours are: {}",
                        Wording("Dataset", "file"),
                        Wording("{'temperature': 'T2'}", "temperature=T2"),
                        ", ".join(TABLE),
                    ),
                    "names",
                )
            if key not in ds.variables:
                held = [str(each.attrs.get("derived_from", name)) for name, each in ds.items()]
                raise InputError(
                    phrase(
                        "{} gives {} for {}, but {} has none",
                        Wording("names", "--names"),
                        repr(key),
                        quantity,
                        Wording("the Dataset", "the weather file"),
                    ),
                    f"of that name. It has: {', '.join(map(repr, held[:20]))}",
                    "names",
                )
        taken = self.named.values()
        self._free = {key: each for key, each in ds.variables.items() if key not in taken}
        self._lowered = {str(key).lower(): key for key in reversed(self._free)}
        self._lowered.update({key: key for key in self._free if key in self._lowered})
        self._standard: dict[str, list[Hashable]] = {}
        for key, each in self._free.items():
            self._standard.setdefault(str(each.attrs.get("standard_name")), []).append(key)
        self._candidates: dict[str, list[Hashable]] = {}
        self._chunked: dict[Hashable, xr.Variable] = {}

    @cached_property
    def _described(self) -> dict[str, list[Hashable]]:
        """The data variables by their `long_name`, written as a name is."""
        found: dict[str, list[Hashable]] = {}
        for key, each in self._free.items():
            if "long_name" in each.attrs and key not in self.ds.coords:
                word = re.sub(r"\W+", "_", str(each.attrs["long_name"]).strip().lower())
                found.setdefault(word.removesuffix("_mean"), []).append(key)
        return found

    def candidates(self, quantity: str) -> list[Hashable]:
        """The variables that hold a quantity, best first."""
        if quantity not in self._candidates:
            self._candidates[quantity] = self._search(quantity)
        return self._candidates[quantity]

    def _search(self, quantity: str) -> list[Hashable]:
        if quantity in self.named:
            key = self.named[quantity]
            return [] if self._at_sea_level(quantity, key) else [key]
        words, row = _words(quantity), TABLE[quantity]
        keys = [self._lowered[word] for word in words.names if word in self._lowered]
        keys += [key for word in words.standard_names for key in self._standard.get(word, ())]
        doubtful = [self._lowered[word] for word in words.with_units if word in self._lowered]
        if quantity == "level":  # any axis in units of pressure
            doubtful += [dim for dim in self.ds.dims if dim in self._free]
        if row.described and not keys and not doubtful:
            spelled = (word for word in (*words.names, *words.with_units) if len(word) > 4)
            described = {key for word in spelled for key in self._described.get(word, ())}
            if len(described) == 1:
                doubtful = list(described)
        keys += [key for key in doubtful if is_unit_of(row.like or quantity, self.units(key))]
        return [key for key in dict.fromkeys(keys) if self._fits(quantity, key)]

    def find(self, quantity: str) -> Hashable | None:
        """The name of the variable that holds a quantity, if one does."""
        return next(iter(self.candidates(quantity)), None)

    def ranked(self, quantities: Iterable[str]) -> list[str]:
        """Forms of one thing in their order, but with those that `names` gives first."""
        return sorted(quantities, key=lambda quantity: quantity not in self.named)

    def source(self, key: Hashable) -> str:
        """A variable's name, or those in the file if `open_weather` derived it from them."""
        return str(self.ds.variables[key].attrs.get("derived_from", key))

    def assumed(self, keys: Iterable[Hashable]) -> list[str]:
        """What a reader assumed of these variables, and what their files say of them."""
        notes = []
        for key in keys:
            attrs = self.ds.variables[key].attrs
            notes.append(str(attrs.get("derived_assuming", "")))
            if quality_flags(self.ds, key):
                notes.append("Values that the file's quality flags mark as bad are gaps.")
            texts = (attrs.get(name, "") for name in ("cell_methods", "long_name", "GRIB_stepType"))
            if any(_MEAN.search(str(text)) for text in texts):
                notes.append(MEANS_OVER_TIME)
        return list(filter(None, notes))

    def units(self, key: Hashable) -> str | None:
        """The unit that a variable states, if it states one."""
        variable = self.ds.variables[key]
        if "units" not in variable.attrs and variable.dtype.kind in "fiu":
            variable = unwrapped(variable)
        return str(variable.attrs.get("units", "")).strip() or None

    @cached_property
    def _chunks(self) -> Sizes:
        return stored.chunks_for(self.ds)

    def given(self, key: Hashable) -> xr.Variable:
        """A variable as it is, but in chunks if it has none yet and is still in a Zarr store."""
        variable = self.ds.variables[key]
        if key not in self._chunked and stored.wants_chunks(variable):
            self._chunked[key] = stored.in_chunks(variable, self._chunks)
        return self._chunked.get(key, variable)

    def decoded(self, key: Hashable) -> xr.Variable:
        """A variable as bare numbers in its own unit: unpacked, and less what is flagged as bad."""
        variable = unwrapped(self.given(key))
        if {"scale_factor", "add_offset", "_FillValue", "missing_value"} & set(variable.attrs):
            packed = xr.Dataset({"packed": variable.to_base_variable()})
            variable = xr.decode_cf(packed).variables["packed"]
        for flags in quality_flags(self.ds, key):
            variable = flags.applied(self.ds, variable)
        return variable

    def read(
        self,
        quantity: str,
        key: Hashable | None = None,
        *,
        like: str = "",
        vertical: Hashable | None = None,
        units: str | None = None,
        fills: bool = False,
    ) -> Input | None:
        """A quantity as plausible floats in our unit; checked at once unless it is lazy or large.

        `like` names a row of the vocabulary with a narrower range. `vertical` is the dimension of
        a profile's levels. `units` overrules the variable's own. With `fills`, numbers such as
        -9999 are gaps; off the levels they give a warning too.
        """
        key = self.find(quantity) if key is None else key
        if key is None:
            return None
        variable, row = self.decoded(key), like or TABLE[quantity].like or quantity
        if self._is_derived(quantity, key):
            problem = f"{key!r} is {description(variable)!r}, which cannot serve as {quantity}."
            raise InputError(problem, self._model_advice(), str(key))
        spelling = units or variable.attrs.get("units")
        _plausible(row, key, spelling, [])  # an unknown unit fails now, not in a task
        on_levels = vertical in variable.dims
        if on_levels:
            variable = variable.to_base_variable().copy(deep=False)
            variable.dims = tuple(VERTICAL if dim == vertical else dim for dim in variable.dims)
        if "vapour" in row and "maps" in self.ds.attrs and spelling == QUANTITIES[row].units:
            # The ITU's scaling to a site far under its nodes can give any amount of vapour.
            convert = partial(_not_negative, row)
        elif fills and (variable.ndim or key != quantity):  # one number that was typed is no fill
            convert = partial(without_fills, row, key, spelling, tell=not on_levels)
        else:
            convert = partial(_plausible, row, key, spelling)
        return Input.prepared(variable, convert)

    def too_little(self, missing: Iterable[str], advice: str = "") -> ValueError:
        """The error for a Dataset that lacks what a method needs."""
        found: dict[Hashable, str] = {}
        for quantity in TABLE:
            if (key := self.find(quantity)) is not None:
                found.setdefault(
                    key, quantity if key == quantity else f"{quantity} ({self.source(key)!r})"
                )
        sea = [
            repr(self.source(key))
            for key in self.ds.data_vars
            if self._at_sea_level("pressure", key)
        ]
        unknown = [repr(self.source(key)) for key in self.ds.data_vars if key not in found]
        problem = [
            f"too little to compute from. Missing: {'; '.join(missing)}.",
            f"Found: {', '.join(found.values()) or 'nothing'}.",
        ]
        if sea:
            problem.append(
                f"{', '.join(sea)} is at sea level, and is not the pressure at the ground."
            )
        if model := self._model_advice():
            advice = model
        elif unknown:
            naming = phrase(
                "Not recognised: {}; name one with {}.", ", ".join(unknown[:12]), _NAMES
            )
            advice = joined(naming, advice)
        return InputError(" ".join(problem), advice)

    def _model_advice(self) -> str:
        """What to do with a model's output that is not yet in a form that we can use."""
        keys = set(map(str, self.ds.variables))
        if {"PB", "PHB"} & keys:
            return joined("This is WRF output, which needs T, P, PB and QVAPOR.", OPEN_WEATHER)
        if "num_metgrid_levels" in self.ds.dims and "XLAT_M" in keys:
            return joined("This is WRF's input.", OPEN_WEATHER)
        if "Temperature_isobaric" in keys:
            return joined("This is GRIB as a THREDDS server gives it.", OPEN_WEATHER)
        if "lnsp" in keys and self.find("surface_pressure") is None:
            return joined(
                "These are ECMWF's model levels, with the pressure in lnsp.", OPEN_WEATHER
            )
        return ""

    def _is_derived(self, quantity: str, key: Hashable) -> bool:
        """Whether a variable is potential temperature, or a departure from some base state."""
        if quantity not in ("temperature", "temperature_2m", "pressure", "geopotential"):
            return False
        if key in ("T", "P") and "PB" in self.ds.variables:  # WRF, even with no attributes
            return True
        return bool(_DERIVED.search(description(self.ds.variables[key])))

    def _at_sea_level(self, quantity: str, key: Hashable) -> bool:
        if quantity not in ("pressure", "surface_pressure"):
            return False
        text = f"{key} {description(self.ds.variables[key])}"
        return bool(_SEA_LEVEL.search(text.replace("_", " "))) and "altitude" not in text.lower()

    def _fits(self, quantity: str, key: Hashable) -> bool:
        """Whether a variable is what its name suggests: `t` may be time, and `z` any height."""
        variable = self.ds.variables[key]
        if self._at_sea_level(quantity, key):
            return False
        if (quantity == "level" or (quantity == "pressure" and key in variable.dims)) and (
            _NOT_PRESSURE.search(f"{description(variable)} {variable.attrs.get('units')}")
            or any(hybrid_coefficients(self.ds, dim) for dim in variable.dims)
        ):
            return False  # some models label hybrid levels with the pressures of a standard day
        if key == quantity:
            return True
        if variable.dtype.kind not in "fiu" or self._is_derived(quantity, key):
            return False
        if str(key).lower() == "z":
            if (spelling := self.units(key)) is None:
                return quantity == "geopotential"
            if variable.attrs.get("standard_name") == "geopotential_height":
                return quantity == "geopotential_height"
            return is_unit_of(quantity, spelling)
        return not (str(key).lower() in ("t", "r", "q") and key in variable.dims)
