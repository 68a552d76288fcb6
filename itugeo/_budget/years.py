"""Years that are worse than the average, by P.678-3: its ranges, and the margin at a risk."""

from __future__ import annotations

import numpy as np

from itugeo._errors import warn
from itugeo._physics.rain import p678
from itugeo._units import Array, Range, extremes, intersection

RISKS = Range(
    0.001,
    50,
    "a margin at a risk",
    "It is the share of years that may miss the target: for nine good years in ten give 10.",
    "No margin holds in every year.",
)
AVAILABILITIES = Range(
    50, 100, "a promised availability", "It is the percentage of a year that is served, as in 99.9."
)


def probabilities_at(risk: Array | None, limits: Range | None = None) -> Range:
    """The targets that have a margin at some of these risks, in the steadiest of climates.

    `limits` are those of the statistics, which may end first.
    """
    low, high = p678.PROBABILITIES
    if limits is not None and limits.high < high:
        return intersection([probabilities_at(risk), limits])
    boldest = np.nan if risk is None else extremes(risk)[1]
    if np.isnan(boldest):
        return Range(low, high, p678.EDITION)
    least = p678.yearly_probability(np.array(low), np.array(boldest), np.array(0.0))
    return Range(
        float(least),
        high,
        f"{p678.EDITION} at a risk of {boldest:g} %",
        "Leave the risk out for the average year.",
        f"The margin would be set under {low:g} %, where the method ends. Take a greater "
        "probability or risk.",
    )


def long_run_probability(yearly: Array, risk: Array, ratio: Array) -> Array:
    """The probability at which a margin misses `yearly` in only `risk` percent of the years."""
    found = p678.long_run_probability(yearly, risk, ratio)
    if np.any(np.isnan(found) & ~np.isnan(yearly + risk + ratio)):
        warn(
            "the result is NaN where the years vary so much that the margin would be set under "
            f"{p678.PROBABILITIES[0]:g} %, where {p678.EDITION} ends. Take a greater probability "
            "or risk."
        )
    return found
