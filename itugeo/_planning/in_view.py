"""Statistics over the time that a satellite is in view, by P.618-14 section 8."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from itugeo._atmosphere.periods import take_probability
from itugeo._errors import InputError, joined, phrase, setting
from itugeo._labelled.arguments import Arguments, Values
from itugeo._labelled.broadcast import LEVELS, apply_several, together
from itugeo._labelled.ranges import Range
from itugeo._labelled.results import labelled
from itugeo._losses import station
from itugeo._losses.budget import Budget
from itugeo._losses.request import Request
from itugeo._planning import roots
from itugeo._planning.inversion import Bound, Curves, Formula, formula_for, with_bound
from itugeo._units import Array, checked

WHILE_IN_VIEW = ", while a satellite is in view"
NOTE = (
    "Percentages are of the time that a satellite is in view (P.618-14 section 8, with the shares "
    "scaled to add up to 100). The result is NaN where none ever is."
)
_TELLING = 0.01  # bins that are only bounds make the result one, if they give this much of it


def budget_for(
    ds: xr.Dataset,
    arguments: Arguments,
    frequency: Values,
    elevation: Values | None,
    request: Request,
    shares: xr.DataArray,
) -> tuple[Budget, xr.Variable]:
    """The whole curves at the middle of each bin of elevation, and the shares of those bins."""
    if elevation is not None:
        raise InputError("shares has its own elevations:", "leave elevation out", "elevation")
    if not isinstance(shares, xr.DataArray) or "elevation" not in shares.indexes:
        problem = "shares must be a DataArray along the coordinate elevation,"
        raise InputError(problem, "such as elevation_shares gives", "shares")
    bins = shares["elevation"]
    arguments.forget("elevation")
    middles = checked("elevation", bins)
    weights = arguments.take("shares", shares.assign_coords(elevation=middles))
    request = replace(
        request,
        probability=None,
        angle="free_space" if station.is_free_space(bins, request.angle) else "apparent",
        platform_altitude=station.platform_of(request, shares),
    )
    try:
        budget = Budget(
            ds, arguments, frequency, middles, request, whole_curve=True, weight=bins.size
        )
    except InputError as error:
        if error.argument != "elevation":
            raise
        fix = phrase("Make the shares with a higher {}.", setting("minimum_elevation"))
        raise InputError(error.problem, fix, "shares") from None
    return budget, weights


def _outage(weights: Array, probability: Array, bound: Bound) -> tuple[Array, Bound]:
    """Over the last axis. A bin with no share has no say, even if it has no answer."""
    parts = np.where(weights == 0, 0, weights * probability)
    whole = parts.sum(axis=-1)
    at_most, at_least = (
        np.where(bound == kind, parts, 0).sum(axis=-1) > _TELLING * whole for kind in (-1, 1)
    )
    with np.errstate(invalid="ignore"):
        return whole / weights.sum(axis=-1), np.where(at_most, -1, at_least).astype(np.int8)


def outage(weights: xr.Variable, probability: xr.Variable, bound: xr.Variable) -> list[xr.Variable]:
    """The percentage of the time in view, from that in each bin."""
    inputs = together(weights, probability, bound, core="elevation")
    return apply_several(_outage, (float, np.int8), *inputs, core="elevation")


def _exceeded(
    formula: Formula, has_bins: tuple[bool, ...], probability: Array, weights: Array, *inputs: Array
) -> tuple[Array, Bound]:
    """The loss whose outage over all the bins is `probability`. Bins lie along the last axis."""
    with_bins = [
        array if has else np.expand_dims(array, -2 if is_table else -1)
        for array, has, is_table in zip(inputs, has_bins, formula.is_table, strict=True)
    ]
    curves = Curves(formula, with_bins)

    def outage_at(log_loss: Array) -> tuple[Array, Bound]:
        return _outage(weights, *curves.exceedance(np.exp(log_loss)[..., None]))

    def mismatch(log_loss: Array) -> Array:
        return roots.mismatch(outage_at(log_loss)[0], probability)

    # The answer lies between the least and the greatest loss of a bin at the same probability.
    least = greatest = np.full((), np.nan)
    for each in np.unique(probability[~np.isnan(probability)]):
        loss = np.where(weights > 0, curves.at(float(each)), np.nan)
        least = np.where(probability == each, np.fmin.reduce(loss, axis=-1), least)
        greatest = np.where(probability == each, np.fmax.reduce(loss, axis=-1), greatest)
    low, high = (np.log(np.maximum(each, 1e-9)) for each in (least, greatest))
    at_high = mismatch(high)
    found = roots.root(mismatch, low, mismatch(low), high, at_high)
    loss = np.where(greatest == 0, 0, np.exp(found)) + 0 * at_high
    # An outage that is only an upper bound gives a loss that is only an upper bound.
    return loss, -outage_at(found)[1]


def attenuation(
    ds: xr.Dataset,
    frequency: Values,
    elevation: Values | None,
    request: Request,
    shares: xr.DataArray,
) -> xr.Dataset:
    if request.probability is None:
        raise InputError(
            "shares needs probability, in percent of the time in view", argument="probability"
        )
    for form in ("lognormal", "weibull"):
        if form in request.given:
            raise InputError(joined(setting(form), "cannot be used with shares:"), "drop one", form)
    arguments = Arguments(ds)
    budget, weights = budget_for(ds, arguments, frequency, elevation, request, shares)
    formula, inputs = formula_for(budget)
    limits = Range(formula.knots[0], formula.knots[-1], f"the statistics of {budget.subject}")
    probability = take_probability(arguments, request.probability, request.month, limits)
    if "elevation" in probability.dims:
        raise InputError("probability must not vary with elevation", argument="probability")
    function = partial(_exceeded, formula, tuple("elevation" in each.dims for each in inputs))
    core = ("elevation", LEVELS)
    variables = together(probability, weights, *inputs, core=core, weight=shares.sizes["elevation"])
    total, bound = apply_several(function, (float, np.int8), *variables, core=core)
    name = f"{budget.subject} attenuation{WHILE_IN_VIEW}"
    labels = {"total": {"long_name": budget.marked(name)}}
    result = labelled({"total": total}, arguments, budget.record(name, NOTE), labels)
    return with_bound(result, bound, "loss")
