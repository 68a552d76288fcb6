"""How losses combine into `total`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from itugeo._errors import phrase, setting
from itugeo._labelled.broadcast import apply, spread, together
from itugeo._labelled.ranges import Range
from itugeo._labelled.results import add
from itugeo._losses.request import Request
from itugeo._units import Array


class Rule(NamedTuple):
    """An edition of P.618 section 2.5."""

    edition: str
    # Gas and cloud are held at their values for this probability. At rarer times, the rest of
    # their loss is already in the measurements that the rain method was fitted to.
    floor: float
    probabilities: Range


_TO_50 = phrase("{} goes on to 50 %.", setting("rain", "p618-14"))
_RULES = {
    "p618-13": Rule(
        "P.618-13", 1, Range(0.001, 5, "the P.618-13 total", _TO_50, "No method goes lower.")
    ),
    "p618-14": Rule(
        "P.618-14",
        5,
        Range(
            0.001, 50, "the P.618-14 total", "Above that, leave rain out.", "No method goes lower."
        ),
    ),
}


def rule_for(request: Request) -> Rule:
    return _RULES[request.method_name("rain", "p618-14")]


def combine(parts: Mapping[str, Array]) -> Array:
    """gas + sqrt((rain + cloud)^2 + scintillation^2). With no scintillation, that is the sum."""
    if "scintillation" not in parts:
        return add(*parts.values())
    liquid = parts.get("rain", 0.0) + parts.get("cloud", 0.0)
    fading = np.sqrt(liquid * liquid + parts["scintillation"] ** 2)
    return add(fading, *(parts[name] for name in ("oxygen", "water_vapour") if name in parts))


def _total(names: tuple[str, ...], *parts: Array) -> Array:
    return combine(dict(zip(names, parts, strict=True)))


def with_total(parts: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    """The parts and their total, all with the same dimensions and chunks."""
    values = together(*parts.values())
    total = apply(partial(_total, tuple(parts)), *values)
    spread_out = {name: spread(each, total) for name, each in zip(parts, values, strict=True)}
    return {**spread_out, "total": total}
