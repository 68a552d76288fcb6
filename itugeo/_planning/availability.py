"""How often a margin holds: the curve of loss, inverted in each cell."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from itugeo._atmosphere.choice import table_levels
from itugeo._atmosphere.periods import is_worst_month
from itugeo._errors import InputError, phrase, setting
from itugeo._labelled.arguments import Arguments, Values
from itugeo._labelled.broadcast import LEVELS, apply, apply_several, together
from itugeo._labelled.results import labelled
from itugeo._losses import noise
from itugeo._losses.budget import Budget
from itugeo._losses.method import Curve
from itugeo._losses.request import Request
from itugeo._physics.rain import p841
from itugeo._planning import in_view
from itugeo._planning.inversion import Bound, Curves, Formula, formula_for, formula_of, with_bound
from itugeo._record import RECORD, record_holds
from itugeo._units import Array, unit_for
from itugeo._version import __version__

_WITH_RAIN = "Give rain=True, or --rain on the command line, to count rain."
_BETWEEN_LEVELS = "The loss is interpolated between its probabilities, across any jump at 5 %."


def _exceedance(formula: Formula, margin: Array, *inputs: Array) -> tuple[Array, Bound]:
    return Curves(formula, inputs).exceedance(margin)


def _inverted(
    formula: Formula, margin: xr.Variable, inputs: Sequence[xr.Variable]
) -> list[xr.Variable]:
    variables = together(margin, *inputs, core=LEVELS)
    return apply_several(partial(_exceedance, formula), (float, np.int8), *variables, core=LEVELS)


def _result(
    outage: xr.Variable,
    bound: xr.Variable,
    arguments: Arguments,
    long_name: str,
    record: Mapping[str, object],
) -> xr.DataArray:
    attrs = {key: value for key, value in record.items() if key in RECORD}
    attrs["itugeo_version"] = __version__
    variables = {"availability": apply(partial(np.subtract, 100), outage)}
    labels = {"availability": {"long_name": long_name}}
    result = labelled(variables, arguments, attrs, labels)["availability"]
    return with_bound(result.assign_attrs(attrs), bound, "availability")


def _exponential(probability: Array, logarithm: Array) -> Array:
    return np.exp(logarithm)


def _logarithm(loss: Array) -> Array:
    return np.log(np.maximum(loss, 1e-9))


def _of_statistics(ds: xr.Dataset, margin: Values) -> xr.DataArray:
    """The availability against a Dataset's own `total`."""
    total = ds["total"]
    unit_for("total", total.attrs.get("units"))
    ours = "itugeo_version" in ds.attrs and record_holds(total)
    record = dict(ds.attrs) if ours else {}
    rainy = "rain" in ds.data_vars or "rain_method" in record
    levels = table_levels(ds)
    arguments = Arguments(ds)
    arguments.forget("probability")
    table = ds[["total"]].rename(probability=LEVELS).variables["total"]
    curve = Curve((table,))
    if rainy:  # whose loss is nearly a power of the probability
        curve = Curve((apply(_logarithm, table),), _exponential)
        record["assumptions"] = f"{record.get('assumptions', '')} {_BETWEEN_LEVELS}".strip()
    limits = levels.min(), levels.max()
    formula, inputs = formula_of({"total": curve}, levels, limits, last_crossing=rainy)
    outage, bound = _inverted(formula, arguments.take("margin", margin), inputs)

    subject, found, rest = str(total.attrs.get("long_name", "")).partition(" attenuation")
    name = f"availability against {subject}{rest}" if ours and found else "availability"
    if ours and found and not rainy:
        name += ", rain not counted"
    return _result(outage, bound, arguments, name, record)


def availability(
    ds: xr.Dataset,
    margin: Values,
    frequency: Values | None,
    elevation: Values | None,
    request: Request,
    *,
    shares: xr.DataArray | None = None,
    system_temperature: Values | None = None,
    mean_radiating_temperature: Values | None = None,
) -> xr.DataArray:
    if mean_radiating_temperature is not None and system_temperature is None:
        problem = phrase(
            "{} has no effect without {}.",
            setting("mean_radiating_temperature"),
            setting("system_temperature"),
        )
        raise InputError(problem, "Give both, or neither.", "mean_radiating_temperature")
    if "total" in ds.data_vars and "probability" in ds["total"].dims:
        others = frequency, elevation, shares, system_temperature
        if any(each is not None for each in others) or not request.is_plain:
            raise InputError(
                "this Dataset already holds statistics of loss,",
                "so availability takes the margin alone",
            )
        return _of_statistics(ds, margin)
    if frequency is None or (elevation is None and shares is None):
        raise InputError(
            "availability needs frequency and elevation, unless the Dataset holds `total` along "
            "probability.",
            "For a time series of loss, call statistics first.",
        )

    arguments = Arguments(ds)
    if shares is None:
        assert elevation is not None
        budget = Budget(ds, arguments, frequency, elevation, request, whole_curve=True)
    else:
        budget, weights = in_view.budget_for(ds, arguments, frequency, elevation, request, shares)
    temperatures = []
    name = f"availability against {budget.subject}"
    if system_temperature is not None:
        temperatures.append(noise.take_radiating(arguments, mean_radiating_temperature))
        temperatures.append(arguments.take("system_temperature", system_temperature))
        name += ", with their noise"
    formula, inputs = formula_for(budget, temperatures)
    outage, bound = _inverted(formula, arguments.take("margin", margin), inputs)

    notes = []
    if budget.rule is None:
        name += ", rain not counted"
        notes.append(_WITH_RAIN)
    if shares is not None:
        outage, bound = in_view.outage(weights, outage, bound)
        name += in_view.WHILE_IN_VIEW
        notes.append(in_view.NOTE)
    if is_worst_month(request.month):
        outage = apply(p841.worst_month_probability, outage)
    return _result(outage, bound, arguments, budget.marked(name), budget.record(name, *notes))
