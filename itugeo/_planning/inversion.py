"""How often any curve of loss exceeds a margin, in each cell of a block."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._labelled.broadcast import LEVELS
from itugeo._losses import noise
from itugeo._losses.budget import Budget
from itugeo._losses.method import Curve
from itugeo._losses.total import combine
from itugeo._physics.arrays import shape_of
from itugeo._planning import roots
from itugeo._units import Array

Bound = NDArray[np.int8]  # 1 where the availability is "at least", and -1 where it is "at most"
Result = TypeVar("Result", xr.DataArray, xr.Dataset)

_ROUNDING = 1e-12  # a loss this close to the margin, in proportion, is within it
_JUMP = 1e-6  # knots that are closer than this, in proportion, stand for one probability


class _Part(NamedTuple):
    name: str
    function: Callable[..., Array] | None
    inputs: int  # how many


class Formula(NamedTuple):
    """The total against probability, with no data, so that it can go to any worker."""

    parts: tuple[_Part, ...]
    is_table: tuple[bool, ...]  # for each input, whether it has the `levels` as a last axis
    levels: tuple[float, ...]
    knots: tuple[float, ...]  # rising over the whole range. The curve is smooth between them.
    with_noise: bool  # if so, the last inputs are the radiating and the system temperature
    # Rain loss can fall again towards the rarest times, so its last crossing of the margin counts.
    # Otherwise the first does, which passes over a flaw of P.836-6 at the commonest times.
    last_crossing: bool

    def total(self, probability: Array | float, inputs: Sequence[Array]) -> Array:
        """What the margin has to cover, from the inputs at this probability."""
        parts, start = {}, 0
        for name, function, count in self.parts:
            own = inputs[start : start + count]
            parts[name] = own[0] if function is None else function(np.asarray(probability), *own)
            start += count
        if not self.with_noise:
            return combine(parts)
        sky = noise.sky_temperature(noise.absorption(parts), inputs[-2])
        return combine(parts) + noise.noise_rise(sky, inputs[-1])


def formula_of(
    curves: Mapping[str, Curve],
    levels: Array,
    limits: tuple[float, float],
    temperatures: Sequence[xr.Variable] = (),
    *,
    last_crossing: bool,
) -> tuple[Formula, list[xr.Variable]]:
    """The formula, and its inputs. `levels` are the probabilities along the dimension LEVELS."""
    low, high = limits
    knots = {
        low,
        high,
        *levels.tolist(),
        *(knot for each in curves.values() for knot in each.knots),
    }
    if last_crossing:  # this one shows whether the curve starts by rising
        knots.add(low * (1 + _JUMP / 10))
    inputs = [*(variable for each in curves.values() for variable in each.inputs), *temperatures]
    formula = Formula(
        parts=tuple(_Part(name, each.function, len(each.inputs)) for name, each in curves.items()),
        is_table=tuple(LEVELS in each.dims for each in inputs),
        levels=tuple(levels.tolist()),
        knots=tuple(sorted(knot for knot in knots if low <= knot <= high)),
        with_noise=bool(temperatures),
        last_crossing=last_crossing,
    )
    return formula, inputs


def formula_for(
    budget: Budget, temperatures: Sequence[xr.Variable] = ()
) -> tuple[Formula, list[xr.Variable]]:
    """`formula_of` a budget of whole curves, over all the range that its methods and air have."""
    levels = budget.chosen.levels
    assert levels is not None
    low, high = levels.min(), levels.max()
    if budget.rule:
        low, high = budget.rule.probabilities.low, min(high, budget.rule.probabilities.high)
    rainy = budget.rule is not None
    return formula_of(budget.curves, levels, (low, high), temperatures, last_crossing=rainy)


def with_bound(result: Result, bound: xr.Variable, subject: str) -> Result:
    """The result with the coordinate `bound`."""
    attrs = {
        "long_name": f"whether the {subject} is only a bound",
        "flag_values": np.array([-1, 0, 1], np.int8),
        "flag_meanings": "at_most exact at_least",
    }
    return result.assign_coords(bound=(bound.dims, bound.data, attrs))


class Curves:
    """A formula with its inputs for a block of cells. The arrays broadcast as in NumPy."""

    def __init__(self, formula: Formula, inputs: Sequence[Array]) -> None:
        self.formula, self._inputs = formula, inputs
        self._order = np.argsort(formula.levels)
        self._log_levels = np.log(formula.levels)[self._order]

    def _position(self, probability: float) -> float:
        """Among the levels in rising order. Past their ends, the tables are held constant."""
        ranks = np.arange(self._order.size)
        return float(np.interp(np.log(probability), self._log_levels, ranks))

    def inputs_at(self, probability: float) -> list[Array]:
        rank, share = divmod(self._position(probability), 1)
        inputs = []
        for array, is_table in zip(self._inputs, self.formula.is_table, strict=True):
            values = array[..., self._order[int(rank)]] if is_table else array
            if is_table and share:
                values = values + share * (array[..., self._order[int(rank) + 1]] - values)
            inputs.append(values)
        return inputs

    def at(self, probability: float) -> Array:
        return self.formula.total(probability, self.inputs_at(probability))

    @cached_property
    def _at_knots(self) -> list[Array]:
        return [self.at(knot) for knot in self.formula.knots]

    def _between(
        self, rare: float, common: float, pick: Callable[[Array], Array]
    ) -> Callable[[Array], Array]:
        """The total against ln(probability) between two knots, in the cells that `pick` takes."""
        starts = [pick(each) for each in self.inputs_at(rare)]
        rises: dict[int, Array] = {}
        if self._position(rare) != self._position(common):
            ends = self.inputs_at(common)
            tables = np.flatnonzero(self.formula.is_table).tolist()
            rises = {number: pick(ends[number]) - starts[number] for number in tables}

        def total(log_probability: Array) -> Array:
            inputs = list(starts)
            for number, rise in rises.items():
                share = (log_probability - math.log(rare)) / math.log(common / rare)
                inputs[number] = starts[number] + share * rise
            return self.formula.total(np.exp(log_probability), inputs)

        return total

    def _last_exceeded(self, margin: Array, shape: tuple[int, ...]) -> NDArray[np.int16]:
        """The knot before the crossing that counts. It is -1 if no knot exceeds the margin."""
        limit = margin * (1 + _ROUNDING)
        last, unbroken = np.full(shape, -1, np.int16), np.ones(shape, bool)
        for number, loss in enumerate(self._at_knots):
            exceeds = loss > limit
            if not self.formula.last_crossing:
                unbroken = exceeds = exceeds & unbroken
            np.copyto(last, number, where=exceeds)
        return last

    def exceedance(self, margin: Array) -> tuple[Array, Bound]:
        """The percentage of time for which the total exceeds the margin, and the kind of bound."""
        knots, losses = self.formula.knots, self._at_knots
        shape = shape_of(margin, *losses) or (1,)
        known = np.broadcast_to(~np.isnan(margin + sum(losses)), shape)
        last = self._last_exceeded(margin, shape)
        probability = np.asarray(knots)[np.maximum(last, 0)]
        spare = (last < 0) & (losses[0] < margin * (1 - _ROUNDING))
        # Where no knot exceeds the margin, the top of a hump beside the highest knot still may.
        humped, highest = np.zeros(shape, bool), None
        if self.formula.last_crossing and len(knots) > 1:
            humped = known & (last < 0) & (losses[1] > losses[0])
            highest = np.argmax(np.broadcast_arrays(*losses), axis=0) if humped.any() else None

        for number, (rare, common) in enumerate(pairwise(knots)):
            if common < rare * (1 + _JUMP):
                continue
            chosen = known & (last == number)
            if chosen.any():
                cells = np.nonzero(chosen)
                probability[cells] = self._crossing(number, margin, _Picker(shape, cells))
            if highest is not None:
                cells = np.nonzero(humped & ((highest == number) | (highest == number + 1)))
                found = self._crossing(number, margin, _Picker(shape, cells), past_peak=True)
                probability[cells] = np.fmax(probability[cells], found)
                spare[cells] &= np.isnan(found)

        bound = (spare & known).astype(np.int8) - (known & (last == len(knots) - 1))
        whole = shape_of(margin, *losses)
        return np.where(known, probability, np.nan).reshape(whole), bound.reshape(whole)

    def _crossing(
        self, number: int, margin: Array, pick: _Picker, past_peak: bool = False
    ) -> Array:
        """The crossing after this knot. Past a peak that is under the margin, it is NaN."""
        rare, common = self.formula.knots[number : number + 2]
        total, limit = self._between(rare, common, pick), pick(margin)
        start, end = np.full(pick.count, math.log(rare)), np.full(pick.count, math.log(common))
        at_start, at_end = (pick(each) for each in self._at_knots[number : number + 2])
        if past_peak:
            start = roots.peak(total, start, end)
            at_start = total(start)
        found = roots.root(
            lambda position: roots.mismatch(total(position), limit),
            start,
            roots.mismatch(at_start, limit),
            end,
            np.broadcast_to(roots.mismatch(at_end, limit), end.shape),
        )
        return np.where(at_start >= limit, np.exp(found).clip(rare, common), np.nan)


class _Picker:
    """Takes some cells from arrays that broadcast to `shape`. A single value stays single."""

    def __init__(self, shape: tuple[int, ...], cells: tuple[NDArray[np.intp], ...]) -> None:
        self._shape, self._cells, self.count = shape, cells, cells[0].size

    def __call__(self, array: Array) -> Array:
        if np.size(array) == 1:
            return np.reshape(array, ())
        return np.broadcast_to(array, self._shape)[self._cells]
