"""What the title of a picture says: the quantity, its conditions, and the editions."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from itugeo._plot import labels
from itugeo._plot.plan import PARAMETERS, Plan
from itugeo._record import RECORD, record_holds

# The number of characters that make a line of a title too long.
_LONG_LINE = 100
# What GRIB says of a forecast's origin and of its kind of level. `valid_time` is the time meant.
_FORECAST = ("time", "step")
_GRIB_LEVELS = ("surface", "heightAboveGround", "meanSea", "atmosphere", "atmosphereSingleLayer")


def without_stale_record(field: xr.DataArray) -> xr.DataArray:
    """Drop what only the first piece of a joined field claims: xarray keeps its attributes."""
    if record_holds(field):
        return field
    attrs = {key: value for key, value in field.attrs.items() if key not in RECORD}
    if family := labels.family(field):
        attrs["long_name"] = family
    return field.drop_attrs(deep=False).assign_attrs(attrs)


def _span(field: xr.DataArray, name: Hashable) -> str:
    """The range of a parameter that varies within the picture, over what is drawn."""
    item = field[name]
    if item.dtype.kind not in "fiu":
        return ""
    shown = field.variable.notnull().any([dim for dim in field.dims if dim not in item.dims])
    values = item.values[shown.transpose(*item.dims).values & np.isfinite(item.values)]
    if values.size == 0:
        return ""
    ends = [xr.DataArray(end, name=name, attrs=item.attrs) for end in (values.min(), values.max())]
    if values.min() == values.max():
        return labels.condition(field, ends[0])
    digits = 2 if name == "elevation" and np.ptp(values) > 10 else 3
    text = " to ".join(dict.fromkeys(labels.value_text(end, digits) for end in ends))
    return labels.worded(field, name, text)


def _needless(field: xr.DataArray) -> set[Hashable]:
    """Coordinates that would add nothing to a title."""
    names = {name for name, item in field.coords.items() if "crs_wkt" in item.attrs}
    names.add("bound")
    if "name" in field.coords:
        names.add("site")
    if "valid_time" in field.coords:
        names.update(_FORECAST, _GRIB_LEVELS)
    if "antenna_diameter" in field.coords and not field["antenna_diameter"].any():
        names.add("antenna_efficiency")
    return names


def _conditions(field: xr.DataArray, plan: Plan) -> list[str]:
    """The parameters that no axis, legend or panel title states."""
    keyed = (*plan.panels, plan.hue, *(plan.dims if plan.kind == "bars" else ()))
    stated = {labels.naming(field, dim) for dim in keyed if dim is not None}
    stated |= {plan.along, plan.lat, plan.lon, *_needless(field)}
    phrases = []
    for name in dict.fromkeys(("name", *PARAMETERS, *field.coords)):
        if name not in field.coords or name in stated:
            continue
        if field[name].ndim == 0:
            phrases.append(labels.condition(field, field[name]))
        elif name in PARAMETERS:
            phrases.append(_span(field, name))
    places = ((plan.lat, labels.latitude), (plan.lon, labels.longitude))
    where = [say(float(field[n])) for n, say in places if n is not None and field[n].ndim == 0]
    phrases.append(" ".join(where))
    if field.attrs.get("extrapolated") and "extrapolated" not in labels.long_name(field).lower():
        phrases.append("extrapolated")
    return [phrase for phrase in phrases if phrase]


class Heading(NamedTuple):
    """What a title says."""

    name: str
    conditions: list[str]
    editions: str

    @classmethod
    def of(cls, field: xr.DataArray, plan: Plan) -> Heading:
        editions = str(field.attrs.get("editions", ""))
        return cls(labels.long_name(field), _conditions(field, plan), editions)

    @property
    def has_room_for_editions(self) -> bool:
        """A long list of them goes under the picture instead."""
        return len(self.editions) < _LONG_LINE

    def shared_with(self, other: Heading) -> Heading:
        """What is true of two fields on the same axes."""
        both = ", ".join(filter(None, [self.editions, other.editions]))
        names = ", ".join(dict.fromkeys(re.split(r"[,;] ", both.replace("ITU-R ", ""))))
        return Heading(
            labels.common_ending(self.name, other.name),
            [phrase for phrase in self.conditions if phrase in other.conditions],
            f"ITU-R {names}" if both.startswith("ITU-R ") else names,
        )

    def lines(self) -> list[str]:
        lines = [self.name, ", ".join(self.conditions)]
        if len(lines[0]) + len(lines[1]) < 0.8 * _LONG_LINE:
            lines = [": ".join(filter(None, lines))]
        if self.has_room_for_editions:
            lines.append(self.editions)
        return [line for line in lines if line]
