"""Name a field that was worked out from a result: xarray's arithmetic keeps the old labels.

Only the values can show this, so a name is changed only where they speak against it.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from itugeo._plot import bounds, labels

_OUTAGE_NOTE = "The values are taken to be 100 % minus an availability."
_LEAST_WITH_RAIN = 10  # %: no link is typically below this, when its availability counts rain


def relabelled(field: xr.DataArray) -> xr.DataArray:
    """The field under a name that its values bear out. A name of the user's own is kept."""
    values = field.values[np.isfinite(field.values)] if field.dtype.kind in "fiu" else np.empty(0)
    if values.size == 0:
        return field
    name = labels.attribute(field, "long_name")
    if labels.family(field) == "attenuation" and values.min() < 0:
        return field.assign_attrs(long_name=f"difference in {name}")
    if not labels.is_availability(field):
        return field
    if values.min() < 0:
        return _renamed(field.drop_vars("bound", errors="ignore"), "difference in availability")
    # A link with no margin is never available, whatever it is like elsewhere.
    telling = field.where((field != 0) & (field != 100))
    values = values[(values != 0) & (values != 100)]
    if values.size == 0:
        return field
    counts_rain = "rain" in name and "rain not counted" not in name
    is_fraction = 0.5 <= values.min() <= values.max() <= 1
    typical, trend = np.median(values), _trend(telling)
    if trend < 0 or (counts_rain and typical < _LEAST_WITH_RAIN and not (trend or is_fraction)):
        return _outage(field)
    if values.max() <= 100 and (typical >= 50 or (trend > 0 and not is_fraction)):
        return field
    return _renamed(field, "share of the time")


def _trend(field: xr.DataArray) -> int:
    """1 if the values are higher where the link is better, -1 if they are lower, or else 0."""
    if "margin" in field.indexes:
        change = field.sortby("margin").diff("margin").sum().item()
        if change:
            return int(np.sign(change))
    # "At least" marks the best links, and "at most" the worst.
    flags = bounds.flags(field)
    if "in view" in labels.long_name(field):
        flags = np.maximum(flags, 0)  # one poor bin of elevation can mark a good link "at most"
    known = field.notnull().values
    if np.unique(flags[known]).size > 1:
        best, worst = (known & (flags == end(flags[known])) for end in (np.max, np.min))
        return int(np.sign(np.median(field.values[best]) - np.median(field.values[worst])))
    return -1 if (flags > 0).any() and np.nanmax(field.values) < 0.5 else 0


def _outage(field: xr.DataArray) -> xr.DataArray:
    """At least so much availability is at most so much outage."""
    if "bound" in field.coords:
        field = field.assign_coords(bound=-field["bound"].variable)
    if labels.family(field):
        note = f"{_OUTAGE_NOTE} {field.attrs.get('comment', '')}"
        field = field.assign_attrs(comment=note.strip())
    return _renamed(field, "outage")


def _renamed(field: xr.DataArray, subject: str) -> xr.DataArray:
    """The field with another word in place of "availability", if its long name is one of ours."""
    attrs: dict[str, object] = {labels.DERIVED: True}
    if labels.family(field):
        attrs["long_name"] = labels.attribute(field, "long_name").replace("availability", subject)
    return field.assign_attrs(attrs)
