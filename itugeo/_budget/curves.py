"""Loss against probability, and its inverse: how often a margin is exceeded in each cell."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from itugeo._errors import warn
from itugeo._physics import crossings, roots
from itugeo._physics.arrays import flat, shape_of
from itugeo._units import Array

Bound = NDArray[np.int8]  # 1 where the availability is "at least", and -1 where it is "at most"

RAIN_ENDS = 5.0  # percent. At higher probabilities the total has no rain (P.618 section 2.5).
_ROUNDING = 1e-12  # a loss this close to the margin, in proportion, is within it
_JUMP = 1e-6  # knots that are closer than this, in proportion, stand for one probability
_WIDEST_GAP = 10.001  # the ratio of two levels between which a table can still be read
_TELLING = 0.01  # bins that are only bounds make the result one, if they give this much of it


class Curve(NamedTuple):
    """One output against probability: `function(probability, *inputs)`.

    An input may vary with probability as the maps do, which is linearly in its logarithm between
    two levels. Whatever varies in another way belongs in `function`. With no function, the one
    input is the output.
    """

    inputs: tuple[Array, ...]
    function: Callable[..., Array] | None = None
    knots: tuple[float, ...] = ()  # probabilities between which the function is smooth

    def at(self, probability: Array) -> Array:
        if self.function is None:
            return self.inputs[0]
        return self.function(probability, *self.inputs)


class Levels(NamedTuple):
    """The probabilities of a table: an array with one more axis, the first, than a block has."""

    probabilities: tuple[float, ...]
    floor: float = 0.0  # at rarer times, the table is held at its value for this

    def position(self, probability: Array | float) -> Array:
        """Among the levels in rising order. Past their ends, the table is held constant."""
        known = np.log(sorted(self.probabilities))
        wanted = np.log(np.maximum(probability, self.floor))
        return np.asarray(np.interp(wanted, known, np.arange(known.size)))

    def read(self, table: Array, probability: Array | float) -> Array:
        """The table at these probabilities, linearly in their logarithm."""
        order, position = np.argsort(self.probabilities), self.position(probability)
        if position.ndim == 0 and not np.isnan(position):
            rank, share = divmod(float(position), 1)
            below = table[order[int(rank)]]
            return below + share * (table[order[int(rank) + 1]] - below) if share else below
        found = 0 * position
        for rank, level in enumerate(order):
            weight = np.maximum(1 - abs(position - rank), 0)
            found = found + np.where(weight == 0, 0, weight * table[level])
        return found

    def check_gaps(self, probability: Array, jump: float | None = None) -> None:
        """Warn of a probability between levels that are far apart, or astride a `jump`."""
        for rare, common in pairwise(sorted(self.probabilities)):
            is_wide = common > _WIDEST_GAP * rare or (jump is not None and rare < jump < common)
            held = np.maximum(probability, self.floor) if is_wide else math.nan
            if np.any((held > rare * (1 + _JUMP)) & (held < common * (1 - _JUMP))):
                warn(
                    f"the result is interpolated between the statistics at {rare:g} and "
                    f"{common:g} %, which are too far apart to trust. Make them at more "
                    "probabilities, such as 1, 2, 3 and 5 in each decade."
                )


class Curves:
    """The curves of a block of cells, and the loss that a margin has to cover.

    `covered` gives that loss from the outputs at one probability. `rank` is the number of the
    block's axes, by which tables are told. Rain loss can fall again towards the rarest times, so
    if `rainy` the last crossing of the margin counts. Otherwise the first does, which passes over
    a flaw of P.836-6 at the commonest times.
    """

    def __init__(
        self,
        parts: Mapping[str, Curve],
        covered: Callable[[Mapping[str, Array]], Array],
        levels: Levels,
        limits: tuple[float, float],
        *,
        rank: int,
        rainy: bool,
    ) -> None:
        self.parts, self.levels = parts, levels
        self._covered, self._rank, self._rainy = covered, rank, rainy
        self._inputs = [each for curve in parts.values() for each in curve.inputs]
        low, high = limits
        knots = {low, high, levels.floor, *levels.probabilities}
        knots.update(knot for curve in parts.values() for knot in curve.knots)
        if rainy:  # this one shows whether the curve starts by rising
            knots.add(low * (1 + _JUMP / 10))
        self.knots = sorted(knot for knot in knots if low <= knot <= high)

    def _is_table(self, array: Array) -> bool:
        return np.ndim(array) > self._rank

    def _inputs_at(self, probability: float) -> list[Array]:
        return [
            self.levels.read(each, probability) if self._is_table(each) else each
            for each in self._inputs
        ]

    def part_at(self, name: str, probability: float) -> Array:
        """One output alone."""
        curve = self.parts[name]
        inputs = tuple(
            self.levels.read(each, probability) if self._is_table(each) else each
            for each in curve.inputs
        )
        return curve._replace(inputs=inputs).at(np.asarray(probability))

    def _total(self, probability: Array, inputs: list[Array]) -> Array:
        remaining, outputs = iter(inputs), {}
        for name, curve in self.parts.items():
            own = tuple(next(remaining) for _ in curve.inputs)
            outputs[name] = curve._replace(inputs=own).at(probability)
        return self._covered(outputs)

    def at(self, probability: float) -> Array:
        return self._total(np.asarray(probability), self._inputs_at(probability))

    @cached_property
    def _at_knots(self) -> list[Array]:
        return [self.at(knot) for knot in self.knots]

    def _between(
        self, rare: float, common: float, pick: Callable[[Array], Array]
    ) -> Callable[[Array], Array]:
        """The total against ln(probability) between two knots, in the cells that `pick` takes."""
        starts = [pick(each) for each in self._inputs_at(rare)]
        rises: dict[int, Array] = {}
        if self.levels.position(rare) != self.levels.position(common):
            for number, end in enumerate(self._inputs_at(common)):
                if self._is_table(self._inputs[number]):
                    rises[number] = pick(end) - starts[number]

        def total(log_probability: Array) -> Array:
            inputs = list(starts)
            for number, rise in rises.items():
                share = (log_probability - math.log(rare)) / math.log(common / rare)
                inputs[number] = starts[number] + share * rise
            return self._total(np.exp(log_probability), inputs)

        return total

    def _last_exceeded(self, margin: Array, shape: tuple[int, ...]) -> NDArray[np.int16]:
        """The knot before the crossing that counts. It is -1 if no knot exceeds the margin."""
        limit = margin * (1 + _ROUNDING)
        last, unbroken = np.full(shape, -1, np.int16), np.ones(shape, bool)
        for number, loss in enumerate(self._at_knots):
            exceeds = loss > limit
            if not self._rainy:
                unbroken = exceeds = exceeds & unbroken
            np.copyto(last, number, where=exceeds)
        return last

    def exceedance(self, margin: Array) -> tuple[Array, Bound]:
        """The percentage of time for which the total exceeds the margin, and the kind of bound.

        A negative margin is always exceeded. So is one of zero, unless the loss falls to nothing.
        """
        knots, losses = self.knots, self._at_knots
        shape = shape_of(margin, *losses) or (1,)
        known = np.broadcast_to(~np.isnan(margin + sum(losses)), shape)
        last = self._last_exceeded(margin, shape)
        too_small = last == len(knots) - 1
        shut = (margin < 0) | ((margin == 0) & too_small)
        probability = np.where(shut, 100, np.asarray(knots, float)[np.maximum(last, 0)])
        spare = (last < 0) & (losses[0] < margin * (1 - _ROUNDING))
        # Where no knot exceeds the margin, the top of a hump beside the highest knot still may.
        humped, highest = np.zeros(shape, bool), None
        if self._rainy and len(knots) > 1:
            humped = known & (last < 0) & (losses[1] > losses[0])
            highest = np.argmax(np.broadcast_arrays(*losses), axis=0) if humped.any() else None

        for number, (rare, common) in enumerate(pairwise(knots)):
            if common < rare * (1 + _JUMP):
                continue
            chosen = known & (last == number) & ~shut
            if chosen.any():
                cells = np.nonzero(chosen)
                probability[cells] = self._crossing(number, margin, _Picker(shape, cells))
            if highest is not None:
                cells = np.nonzero(humped & ((highest == number) | (highest == number + 1)))
                found = self._crossing(number, margin, _Picker(shape, cells), past_peak=True)
                probability[cells] = np.fmax(probability[cells], found)
                spare[cells] &= np.isnan(found)

        bound = (known & ~shut) * (spare.astype(np.int8) - too_small)
        whole = shape_of(margin, *losses)
        return np.where(known, probability, np.nan).reshape(whole), bound.reshape(whole)

    def outages(self, level: Array, drops: Array) -> Array:
        """`exceedance` for each margin `level - drops[n]`, along a new first axis. `drops` rise.

        The margins share a few samples of the curve between its knots, which makes this far
        quicker and less exact. Where the answer is only known as "at least", it is 100.
        """
        losses = self._at_knots
        shape = shape_of(level, *losses)
        level, ends = flat(level, shape), [flat(each, shape) for each in losses]
        drops = flat(drops, drops.shape)
        outages = np.full((drops.size, level.size), self.knots[0] if self._rainy else 100.0)
        # Of several crossings, that which counts is marked last.
        order = range(len(self.knots) - 1)
        for number in order if self._rainy else reversed(order):
            rare, common = self.knots[number : number + 2]
            count = _samples_between(rare, common)
            inner = [rare * (common / rare) ** node for node in crossings.nodes(count)[1:-1]]
            between = [flat(self.at(each), shape) for each in inner]
            samples = np.array([ends[number], *between, ends[number + 1]])
            crossings.mark_crossings(samples, (rare, common), level, drops, outages)
        if self._rainy:
            np.copyto(outages, 100, where=level - ends[-1] < drops[:, None])
        else:
            np.copyto(outages, self.knots[0], where=level - ends[0] >= drops[:, None])
        outages[:, np.isnan(level + sum(ends))] = np.nan
        return outages.reshape(drops.size, *shape)

    def _crossing(
        self, number: int, margin: Array, pick: _Picker, past_peak: bool = False
    ) -> Array:
        """The crossing after this knot. Past a peak that is under the margin, it is NaN."""
        rare, common = self.knots[number : number + 2]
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


def _samples_between(rare: float, common: float) -> int:
    """How many samples of a curve, its ends among them, to take. Long times need the most."""
    if common < rare * (1 + _JUMP):
        return 2
    return 3 + sum(common - rare > span for span in (0.05, 0.5, 15))


class _Picker:
    """Takes some cells from arrays that broadcast to `shape`. A single value stays single."""

    def __init__(self, shape: tuple[int, ...], cells: tuple[NDArray[np.intp], ...]) -> None:
        self._shape, self._cells, self.count = shape, cells, cells[0].size

    def __call__(self, array: Array) -> Array:
        if np.size(array) == 1:
            return np.reshape(array, ())
        return np.broadcast_to(array, self._shape)[self._cells]


def outage_in_view(shares: Array, outage: Array, bound: Bound) -> tuple[Array, Bound]:
    """P.618-14 section 8: the percentage of the time in view, from that in each bin of elevation.

    The bins lie along the first axis. One with no share has no say, even if it has no answer.
    """
    parts = np.where(shares == 0, 0, shares * outage)
    whole = parts.sum(axis=0)
    at_most, at_least = (
        np.where(bound == kind, parts, 0).sum(axis=0) > _TELLING * whole for kind in (-1, 1)
    )
    with np.errstate(invalid="ignore"):
        return whole / shares.sum(axis=0), np.where(at_most, -1, at_least).astype(np.int8)


def loss_in_view(curves: Curves, shares: Array, probability: Array) -> tuple[Array, Bound]:
    """The loss whose `outage_in_view` is `probability`, which has no axis of bins."""

    def outage_at(log_loss: Array) -> tuple[Array, Bound]:
        return outage_in_view(shares, *curves.exceedance(np.exp(log_loss)[np.newaxis]))

    def mismatch(log_loss: Array) -> Array:
        return roots.mismatch(outage_at(log_loss)[0], probability)

    # The answer lies between the least and the greatest loss of a bin at the same probability.
    least = greatest = np.full((), np.nan)
    for each in np.unique(probability[~np.isnan(probability)]):
        loss = np.where(shares > 0, curves.at(float(each)), np.nan)
        least = np.where(probability == each, np.fmin.reduce(loss, axis=0), least)
        greatest = np.where(probability == each, np.fmax.reduce(loss, axis=0), greatest)
    low, high = (np.log(np.maximum(each, 1e-9)) for each in (least, greatest))
    at_high = mismatch(high)
    found = roots.root(mismatch, low, mismatch(low), high, at_high)
    loss = np.where(greatest == 0, 0, np.exp(found)) + 0 * at_high
    # An outage that is only an upper bound gives a loss that is only an upper bound.
    return loss, -outage_at(found)[1]
