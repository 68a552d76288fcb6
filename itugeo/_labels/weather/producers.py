"""How weather models treat ice, which their files do not say."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from itugeo._labels.variables import Variables
from itugeo._units import Array


class Phases(NamedTuple):
    """All is ice under `ice` and water over `water`, in K. Between, water's share is a power."""

    ice: float
    water: float = 273.15
    power: float = 1

    def share_of_water(self, temperature: Array) -> Array:
        return np.clip((temperature - self.ice) / (self.water - self.ice), 0, 1) ** self.power


class Habit(NamedTuple):
    """What a model does with the variables `keys`, in runs that start before `until`."""

    model: str
    origin: str  # a pattern for the text that `_origin` gives
    keys: tuple[str, ...]
    phases: Phases
    until: str = ""


# NCEP's regional models follow other rules. In GRIB, only the number of the process tells them
# apart. If that was not read, the grid does: theirs are projected.
_GFS = r"kwbc (81|82|96|regular_ll|regular_gg)\b|\b(GFS|GDAS|FNL)(?![A-Za-z])"
_GEFS = r"kwbc (80|107)\b|\bGEFS(?![A-Za-z])"
_CFS = r"kwbc (98|197)\b|\bCFS(R|v2)?(?![A-Za-z])"
_LEVELS = {"GFS": {*range(100, 901, 50), 925, 950, 975, 1000}}  # from 100 hPa down
_NCEP_HUMIDITY = ("r", "rhprs", "Relative_humidity_isobaric")
_NCEP_CLOUD = (
    *("clwmr", "clwmrprs"),
    *("Cloud_mixing_ratio_isobaric", "Cloud_water_mixing_ratio_isobaric"),
)
_ICE = {"icmr", "icmrprs", "Ice_water_mixing_ratio_isobaric"}
_ZHAO_CARR = Phases(258.15)  # Zhao and Carr (1997), Monthly Weather Review 125, 1931-1953

# Relative humidity on levels that is over ice in cold air.
HUMIDITY = (
    Habit("ECMWF", "ecmf|grib_to_netcdf", ("r",), Phases(250.16, 273.16, 2)),
    Habit("GFS", f"{_GFS}|{_GEFS}|{_CFS}", _NCEP_HUMIDITY, Phases(253.15)),
)
# One field of cloud that holds both water and ice.
CONDENSATE = (
    Habit("GFS", _GFS, _NCEP_CLOUD, _ZHAO_CARR, until="2019-06-12T12"),
    Habit("GEFS", _GEFS, _NCEP_CLOUD, _ZHAO_CARR, until="2020-09-23T12"),
    Habit("CFS", _CFS, _NCEP_CLOUD, _ZHAO_CARR),
)


def model_with_levels(pressure: Array) -> str:
    """The model that these pressure levels are peculiar to, for a table that names none."""
    levels = set(pressure[pressure >= 100].round(2).tolist())
    return next((model for model, own in _LEVELS.items() if levels == own), "")


def _origin(variables: Variables, key: Hashable) -> str:
    attrs = {**variables.ds.attrs, **variables.ds.variables[key].attrs}
    process = attrs.get("GRIB_generatingProcessIdentifier", attrs.get("GRIB_gridType"))
    words = (
        text
        for name, text in attrs.items()
        if name.lower() in ("title", "history") or "generating_process" in name.lower()
    )
    return " ".join(map(str, (attrs.get("GRIB_centre"), process, *words)))


def _starts_before(variables: Variables, date: str) -> bool:
    dates = (each for each in variables.ds.coords.values() if each.dtype.kind == "M")
    return any((each.values < np.datetime64(date)).any() for each in dates)


def habit_of(variables: Variables, key: Hashable, habits: tuple[Habit, ...]) -> Habit | None:
    """The row of a table that holds for a variable, if one does."""
    if habits is CONDENSATE and _ICE & variables.ds.keys():
        return None
    names = {variables.source(key), str(variables.ds.variables[key].attrs.get("short_name"))}
    for habit in habits:
        is_theirs = names.intersection(habit.keys) and re.search(
            habit.origin, _origin(variables, key)
        )
        if is_theirs and (not habit.until or _starts_before(variables, habit.until)):
            return habit
    return None
