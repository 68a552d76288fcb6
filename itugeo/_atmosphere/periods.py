"""The period that a probability is a share of: the year, a calendar month, or the worst month."""

from __future__ import annotations

import xarray as xr

from itugeo._atmosphere.ground import WHOLE_YEAR
from itugeo._labelled.arguments import Arguments, Values
from itugeo._labelled.broadcast import apply
from itugeo._labelled.ranges import Range
from itugeo._physics.rain import p841
from itugeo._units import Array

WORST_MONTH_EDITION = "P.841-7"


def is_worst_month(month: object) -> bool:
    return isinstance(month, str) and month.strip().lower() == "worst"


def take_month(arguments: Arguments, month: Values | None) -> xr.Variable:
    """The months whose maps are read. The worst month is worked out from the whole year."""
    if is_worst_month(month):
        arguments.label("month", "worst")
        return WHOLE_YEAR
    return WHOLE_YEAR if month is None else arguments.month(month)


def take_probability(
    arguments: Arguments, probability: Values, month: Values | None, limits: Range
) -> xr.Variable:
    """The probability at which maps and methods with these `limits` are read."""
    if not is_worst_month(month):
        return arguments.take("probability", probability, limits)
    low, high = (float(p841.worst_month_probability(end)) for end in (limits.low, limits.high))
    worst = Range(low, high, f"{limits.owner} in the worst month")
    given = arguments.take("probability", probability, worst)
    return apply(_annual, given, xr.Variable((), limits.low), xr.Variable((), limits.high))


def _annual(worst: Array, low: Array, high: Array) -> Array:
    """Clipped, so that rounding does not take the end of a range past it."""
    return p841.annual_probability(worst).clip(low, high)
