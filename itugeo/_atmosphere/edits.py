"""Tell whether a climate was edited after it was read from the maps, where that has no effect.

The maps are read again and compared. On lazy input that happens block by block, with the result.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np
import xarray as xr

from itugeo._atmosphere.climate import MAPS, WEIBULL, Climate
from itugeo._atmosphere.ground import WHOLE_YEAR, Sites
from itugeo._errors import MissingDataError, phrase, setting
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments
from itugeo._labelled.broadcast import is_lazy
from itugeo._labelled.recognition import Contents
from itugeo._labelled.watch import Flags
from itugeo._maps.sample import LOGNORMAL
from itugeo._units import Array

# Each group describes one thing, so an edit to one of its members should reach the loss.
_GROUPS = (
    ("pressure", "mean_pressure"),
    ("temperature", "mean_temperature"),
    ("vapour_density", "vapour_content", "mean_vapour_density", "mean_vapour_content"),
)
_NOT_USED = phrase(
    "this climate is no longer as the maps gave it, and its changes are not used: the maps are "
    "read again. To use them, make the climate at a list of probabilities, and leave {} out.",
    setting("probability"),
)


def _differs(*pairs: Array) -> Flags:
    """Where any of the arrays differs from the next, by more than a file's single precision."""
    found = np.zeros((), bool)
    for own, mapped in zip(pairs[::2], pairs[1::2], strict=True):
        found = found | (abs(own - mapped) > 1e-5 * abs(mapped) + 1e-9)
    return found


def _only_first_differs(count: int, *pairs: Array) -> Flags:
    return _differs(*pairs[:count]) & ~_differs(*pairs[count:])


def _as_mapped(contents: Contents, maps: str) -> Climate | None:
    """The climate that the Dataset's coordinates describe, if they still describe one."""
    ds = contents.ds
    if "probability" not in ds.variables or not places.has_places(contents):
        return None
    arguments = Arguments(ds)
    return Climate(
        Sites(contents, arguments),
        maps,
        ds.variables["probability"].to_base_variable(),
        ds.variables["month"].to_base_variable() if "month" in ds.variables else WHOLE_YEAR,
        # The cube of P.840-8 has the parameters beside contents that do not come from them.
        lognormal=LOGNORMAL[0] in ds and "itugeo_cube" not in ds.attrs,
        weibull=WEIBULL[0] in ds,
    )


def _pairs(contents: Contents, mapped: Climate, names: Sequence[str]) -> list[xr.Variable]:
    """Each quantity as the Dataset has it and as the maps do, unless dask knows them to be one."""
    pairs = []
    for name in names:
        if name in contents.ds.data_vars:
            own, fresh = contents.ds.variables[name], mapped.read(name)
            if not (is_lazy(own) and is_lazy(fresh) and own.data.name == fresh.data.name):
                pairs += [own, fresh]
    return pairs


def watch_any_edit(contents: Contents, arguments: Arguments, maps: str) -> None:
    """For a call that reads the maps again: warn unless the climate is as they gave it."""
    names = [name for group in _GROUPS for name in group] + [MAPS[maps].liquid]
    if (mapped := _as_mapped(contents, maps)) is None:
        arguments.warn(_NOT_USED)
    elif pairs := _pairs(contents, mapped, names):
        arguments.watch(_differs, _NOT_USED, *pairs)


def watch_idle_edits(
    contents: Contents, arguments: Arguments, maps: str, used: Collection[str]
) -> None:
    """For a call that reads the quantities `used`: warn of edits that left those as they were."""
    if (mapped := _as_mapped(contents, maps)) is None:
        return
    for group in _GROUPS:
        counted = [name for name in group if name in used]
        idle = [name for name in group if name not in used]
        try:
            edited = _pairs(contents, mapped, idle) if counted else []
            others = _pairs(contents, mapped, counted) if edited else []
        except MissingDataError:  # a climate from a file needs no maps
            return
        if edited:
            message = (
                f"a change to this climate's {' or '.join(idle)} has no effect, since the method "
                f"reads {' and '.join(counted)}. Change that too."
            )
            arguments.watch(partial(_only_first_differs, len(edited)), message, *edited, *others)
