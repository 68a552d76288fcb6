"""The mean efficiency of a link that changes its mode with the weather."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from itugeo._budget import modes as adaptive
from itugeo._budget.modes import Modes
from itugeo._budget.request import Request, for_availability
from itugeo._errors import InputError
from itugeo._labels import link
from itugeo._labels.call import Call
from itugeo._questions.availability import (
    WHILE_IN_VIEW,
    WITH_RAIN,
    blocks_of_curves,
    plan_of_curves,
    record_of_curves,
    with_bound,
)
from itugeo._units import checked

_COLUMNS = ("threshold", "efficiency")
_FORMS = (
    "Give 'dvb-s2', a file or a table with the columns threshold (dB) and efficiency (bits a "
    "symbol), or a list of such pairs."
)
_OUTPUTS = {"efficiency": float, "availability": float, "bound": np.int8}
_METHOD = (
    "itugeo's own sum over the availability of each mode. A mode whose availability is only known "
    'as "at most" counts as never in use.'
)


def _columns(table: Any) -> list[Any]:
    """The thresholds and the efficiencies, from named columns or from pairs."""
    if hasattr(table, "keys"):
        names = {str(key).strip().lower(): key for key in getattr(table, "variables", table)}
        if missing := [name for name in _COLUMNS if name not in names]:
            raise InputError(f"modes has no column {missing[0]!r}.", _FORMS, "modes")
        return [table[names[name]] for name in _COLUMNS]
    pairs = np.asarray(table, dtype=object)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError(f"modes is not a table of modes: {table!r:.60}.", _FORMS, "modes")
    return list(pairs.T)


def modes_of(table: Any) -> tuple[Modes, str]:
    """The modes that can be in use, and what a result calls them."""
    if isinstance(table, str) and table.lower() == "dvb-s2":
        return adaptive.dvb_s2(), "the DVB-S2 modes"
    columns = zip(_COLUMNS, _columns(table), strict=True)
    try:
        thresholds, efficiencies = (
            checked(name, column, getattr(column, "attrs", {}).get("units"))
            for name, column in columns
        )
    except InputError as error:
        raise InputError(f"in modes, {error.problem}", _FORMS, "modes") from None
    if thresholds.ndim != 1 or thresholds.shape != efficiencies.shape or not thresholds.size:
        problem = "modes needs one mode or more, each with one threshold and one efficiency."
        raise InputError(problem, _FORMS, "modes")
    for faulty in np.flatnonzero(np.isnan(thresholds) | ~(efficiencies > 0)):
        problem = f"mode {faulty + 1} of modes needs a threshold, and an efficiency above 0."
        raise InputError(problem, _FORMS, "modes")
    return Modes.unbeaten(thresholds, efficiencies), "the given modes"


def throughput(ds: xr.Dataset, request: Request, table: Any) -> xr.Dataset:
    if "frequency" not in request.values or not request.values.keys() & {"elevation", "shares"}:
        raise InputError("throughput needs frequency, and elevation or shares")
    modes, which = modes_of(table)
    call = Call(ds, request.names)
    has_receiver = link.own_label(ds, "system_temperature") is not None
    plan = plan_of_curves(call, for_availability(request, has_receiver))
    call.take("snr", request.values.get("snr"))
    # A block holds the outage of every mode.
    blocks = blocks_of_curves(call, plan, weight=1 + modes.thresholds.size / 8)
    found = blocks.map(partial(adaptive.throughput, plan.budget, modes), _OUTPUTS)

    against, notes = f"against {plan.subject}", list[str]()
    if plan.request.noise:
        against += ", with their noise"
    if request.rule is None:
        against += ", rain not counted"
        notes.append(WITH_RAIN)
    if "shares" in request.values:
        against += WHILE_IN_VIEW
    notes.append(f"The efficiency is itugeo's own sum over the availability of {which}.")
    names = {
        "efficiency": f"mean bits a symbol {against}",
        "availability": f"availability {against}",
    }
    record = record_of_curves(plan, f"throughput {against}", *notes)
    record["throughput_method"] = _METHOD
    record["modes"] = ", ".join(f"{t:g} dB: {e:.7g}" for t, e in zip(*modes, strict=True))
    labels = {key: {"long_name": plan.marked(name)} for key, name in names.items()}
    result = call.result({name: found[name] for name in names}, record, labels)
    return with_bound(result, found["bound"], "availability")
