"""Each loss, and their total, at the probability of a call."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from itugeo._labelled.arguments import Arguments, Values
from itugeo._labelled.broadcast import LEVELS, apply, together
from itugeo._labelled.results import labelled
from itugeo._losses.budget import Budget
from itugeo._losses.request import Request
from itugeo._losses.table import LOSSES
from itugeo._losses.total import with_total
from itugeo._units import Array
from itugeo._vocabulary import QUANTITIES

_ONE_MOMENT = xr.Variable((), np.nan)  # as a probability


def _from_table(floor: float, levels: Array, probability: Array, table: Array) -> Array:
    """A table along its last axis, read linearly in the logarithm of probability."""
    order, position = np.argsort(levels), np.log(np.maximum(probability, floor))
    found = 0 * position
    for rank, level in enumerate(order):
        weight = np.interp(position, np.log(levels[order]), np.arange(levels.size) == rank)
        found = found + np.where(weight == 0, 0, weight * table[..., level])
    return found


def outputs_of(budget: Budget) -> dict[str, xr.Variable]:
    """Each curve at the probability that was asked for."""
    probability, levels = budget.chosen.probability, budget.chosen.levels
    if probability is None:
        probability = _ONE_MOMENT

    def at_probability(variable: xr.Variable) -> xr.Variable:
        if levels is None or LEVELS not in variable.dims:
            return variable
        function = partial(_from_table, budget.rule.floor if budget.rule else 0.0, levels)
        return apply(function, *together(probability, variable, core=LEVELS), core=LEVELS)

    outputs = {}
    for name, curve in budget.curves.items():
        inputs = [at_probability(each) for each in curve.inputs]
        if curve.function is None:
            outputs[name] = inputs[0]
        else:
            outputs[name] = apply(curve.function, *together(probability, *inputs))
    return outputs


def attenuation(
    ds: xr.Dataset, frequency: Values, elevation: Values, request: Request
) -> xr.Dataset:
    arguments = Arguments(ds)
    budget = Budget(ds, arguments, frequency, elevation, request)
    variables = outputs_of(budget)
    names = {}
    for loss in request.losses:
        for output in LOSSES[loss].outputs:
            names[output] = QUANTITIES[output].long_name
            if budget.rule and not LOSSES[loss].probabilities:
                names[output] += f" (held constant under {budget.rule.floor:g} %)"
    title = next(iter(names.values()))
    if request.total:
        variables = with_total(variables)
        title = names["total"] = f"{budget.subject} attenuation"
    labels = {output: {"long_name": budget.marked(name)} for output, name in names.items()}
    return labelled(variables, arguments, budget.record(title), labels)
