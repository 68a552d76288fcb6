"""The outage of a network that needs some of its sites. This is our own extension of P.618-14.

The model is that of `diversity`, with a correlated normal vector for rain and another for loss.
Beyond two sites it has no closed form, and a plain simulation would take 1e10 trials to find an
outage of 0.001 % to 1 %. So we simulate by splitting (sequential Monte Carlo):

- A trial visits the sites in turn. At each it splits into a branch where the site is out and one
  where it is not, weighted by their exact chances given the weather drawn so far.
- The branches are then thinned to a fixed number, at random and without bias. Those with a better
  prospect of ending in an outage are kept more often, and weigh less.
- A first run learns those prospects. They change the scatter of the result, but not its mean.

Runs are repeated until their own scatter shows that the result is good enough.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from itugeo._errors import warn
from itugeo._physics.rain import diversity, normal
from itugeo._physics.rain.diversity import Thresholds
from itugeo._units import Array

Integers = NDArray[np.intp]

_TRIALS = 2**14  # in one run
_FEWEST_RUNS, _MOST_RUNS = 10, 400
_STANDARD_ERROR = 0.0025  # as a share of the outage, so that 1 % is four standard errors
_SMALLEST_OUTAGE = 1e-5  # below this chance, the error that is allowed stops shrinking
_NEGLIGIBLE = 1e-60
# Outlooks are sorted into grades of this many standard deviations.
_GRADES, _GRADE_WIDTH, _LOWEST_GRADE = 48, 0.2, -3.0
# Points that cover the unit square evenly: multiples of two powers of the plastic number.
_EVEN_POINTS = np.arange(_TRIALS) * np.array([[0.7548776662466927], [0.5698402909980532]])


class _Network(NamedTuple):
    """Sites in the order of the visit. Each array has rain, then loss, along its first axis."""

    thresholds: Array
    factors: Array  # Cholesky's, from independent draws to the correlated values at the sites
    outlooks: Array  # weights that sum the earlier draws into how bad it is from a site onwards
    influences: Array  # how much of the whole network's weather a site's draw passes on
    failures: int  # this many sites out is an outage


class _Visit(NamedTuple):
    """The branches of a run at one site: first all those in which it is out, then the others."""

    kinds: Integers  # one number for: whether the site serves, failures before it, and the grade
    chances: Array  # of each branch, given its trial
    kept: Integers  # the branches that became the next trials


def outage(sites: Thresholds, distances: Array, needed: int) -> float:
    """The chance, 0 to 1, that fewer than `needed` sites serve. `distances` is a matrix, in km."""
    alone = sites.outage()
    if np.isnan(alone).any() or np.isnan(distances).any():
        return math.nan
    failures = alone.size - needed + 1
    exposed = np.flatnonzero(alone > 0)
    if exposed.size < failures:
        return 0.0
    if exposed.size == 1:
        return float(alone[exposed[0]])
    if exposed.size == 2:
        first, second = (Thresholds(sites.rain[i], sites.loss[i]) for i in exposed)
        return float(diversity.pair_outage(first, second, distances[*exposed], 3 - failures))
    order = exposed[_route(distances[np.ix_(exposed, exposed)], alone[exposed])]
    return _simulated(
        _network(np.array(sites)[:, order], distances[np.ix_(order, order)], failures)
    )


def _route(distances: Array, alone: Array) -> list[int]:
    """From the most remote site to the nearest one left, so that few earlier draws matter."""
    left = list(np.lexsort((alone, -np.sort(distances).sum(axis=1))))
    route = [left.pop(0)]
    while left:
        route.append(left.pop(int(np.argmin(distances[route[-1], left]))))
    return route


def _network(thresholds: Array, distances: Array, failures: int) -> _Network:
    thresholds = np.maximum(thresholds, -normal.FAR)
    correlations = [diversity.rain_correlation(distances), diversity.loss_correlation(distances)]
    # Two sites at one place have no factor, unless each has a trace of weather of its own.
    factors = np.linalg.cholesky(np.array(correlations) + 1e-10 * np.eye(len(distances)))
    # How fast each site's chance of being out grows with its value for rain, and for loss
    slopes = np.exp(-(thresholds**2) / 2) * normal.tail(thresholds[::-1]) + _NEGLIGIBLE
    pulls = slopes[:, :, None] * factors
    outlooks = np.tril(np.cumsum(pulls[:, ::-1], axis=1)[:, ::-1], -1)
    lengths = np.sqrt((outlooks**2).sum(axis=(0, 2), keepdims=True))
    return _Network(
        thresholds=thresholds,
        factors=np.asarray(factors, dtype=float),
        outlooks=outlooks / np.where(lengths > 0, lengths, 1),
        influences=abs(np.tril(pulls, -1).sum(axis=1)) / np.linalg.norm(pulls.sum(axis=1)),
        failures=failures,
    )


def _simulated(network: _Network) -> float:
    random = np.random.default_rng(0)
    prospects = _prospects(network, random)
    results = [_run(network, prospects, random)[0] for _ in range(_FEWEST_RUNS)]
    while _standard_error(results) > _STANDARD_ERROR:
        if len(results) == _MOST_RUNS:
            error = f"{100 * _standard_error(results):.1f} %"
            warn(f"The simulated outage of this network has a relative standard error of {error}.")
            break
        results.append(_run(network, prospects, random)[0])
    return min(float(np.mean(results)), 1.0)


def _standard_error(results: list[float]) -> float:
    scale = max(float(np.mean(results)), _SMALLEST_OUTAGE)
    return float(np.std(results, ddof=1)) / math.sqrt(len(results)) / scale


def _prospects(network: _Network, random: np.random.Generator) -> Array:
    """For each site and kind of branch, roughly the chance that it ends in an outage."""
    _, visits = _run(network, None, random)
    size = 2 * network.failures * _GRADES
    prospects = np.ones((network.thresholds.shape[1], size))
    of_next_trials = np.zeros(0)
    for site, visit in reversed(list(enumerate(visits))):
        kinds = visit.kinds[visit.kept]
        seen = np.maximum(np.bincount(kinds, minlength=size), 1)
        table = (np.bincount(kinds, of_next_trials, size) / seen).reshape(2, -1, _GRADES)
        # Fill in the kinds that were seldom seen, so that none is starved of trials: a worse
        # outlook never lessens the prospect, and one grade better leaves a tenth of it at least.
        table = np.maximum.accumulate(table, axis=2)
        for grade in reversed(range(_GRADES - 1)):
            table[:, :, grade] = np.maximum(table[:, :, grade], table[:, :, grade + 1] / 10)
        table[0, -1] = 1.0  # the last failure that an outage takes
        prospects[site] = np.maximum(table.reshape(-1), _NEGLIGIBLE)
        of_next_trials = (visit.chances * prospects[site, visit.kinds]).reshape(2, -1).sum(axis=0)
    return prospects


def _run(
    network: _Network, prospects: Array | None, random: np.random.Generator
) -> tuple[float, list[_Visit]]:
    """One unbiased estimate of the outage. With no prospects, every kind gets as many trials."""
    count, failures = network.thresholds.shape[1], network.failures
    draws = np.zeros((2, 1, count), dtype=np.float32)  # copying these is much of the work
    weights, failed = np.ones(1), np.zeros(1, dtype=np.intp)
    total, visits = 0.0, []
    for site in range(count):
        passing, grades = _forecast(network, site, draws)
        out = passing[0] * passing[1]
        chances = np.concatenate([out, 1 - out])
        weights = np.tile(weights, 2) * chances
        kind = failed * _GRADES + grades
        exact_kinds = np.concatenate([kind, kind + failures * _GRADES])
        kinds = exact_kinds.astype(np.intp)
        failed = np.concatenate([failed + 1, failed])

        total += weights[failed == failures].sum()
        to_fail = failures - failed
        live = np.flatnonzero((to_fail > 0) & (to_fail < count - site) & (weights > _NEGLIGIBLE))
        if live.size == 0:
            visits.append(_Visit(kinds, chances, kept=live))
            break
        live = live[np.argsort(exact_kinds[live])]  # like branches then get unlike draws
        if prospects is None:
            favour = 1 / np.bincount(kinds[live], weights[live])[kinds[live]]
        else:
            favour = prospects[site, kinds[live]]
        chosen, weights = _thinned(weights[live], favour, random)
        kept = live[chosen]
        visits.append(_Visit(kinds, chances, kept))

        # A draw that matters much to the later sites leans to bad weather, and weighs less there.
        even = _EVEN_POINTS + random.random((2, 1))
        even -= np.floor(even)
        power = 1 + 2 * network.influences[:, site, None]
        leaning = even ** (power - 1)
        weights *= (power * leaning).prod(axis=0)

        is_out = kept < out.size
        parents = np.where(is_out, kept, kept - out.size)
        failed, draws = failed[kept], draws.take(parents, axis=1)
        draws[:, :, site] = _draw(passing.take(parents, axis=1), is_out, even * leaning)
    return total, visits


def _forecast(network: _Network, site: int, draws: NDArray[np.float32]) -> tuple[Array, Array]:
    """Each trial's chances of passing the site's two thresholds, and the grade of its outlook."""
    rows = np.array([network.factors[:, site], network.outlooks[:, site]], dtype=np.float32)
    expected, outlook = np.einsum("vts,rvs->rvt", draws, rows)
    own_spread = network.factors[:, site, site, None]
    passing = normal.tail((network.thresholds[:, site, None] - expected) / own_spread)
    grades = (outlook.sum(axis=0, dtype=float) - _LOWEST_GRADE) / _GRADE_WIDTH
    return passing, np.clip(grades, 0, _GRADES - 1)


def _thinned(weights: Array, favour: Array, random: np.random.Generator) -> tuple[Integers, Array]:
    """Pick branches at equal steps of weight times favour, and give each pick its new weight."""
    running = np.cumsum(weights * favour)
    step = running[-1] / _TRIALS
    picks_so_far = np.minimum(running / step + random.random(), _TRIALS).astype(np.intp)
    picks_so_far[-1] = _TRIALS
    chosen = np.repeat(np.arange(weights.size), np.diff(picks_so_far, prepend=0))
    return chosen, step / favour[chosen]


def _draw(passing: Array, is_out: NDArray[np.bool_], uniform: Array) -> Array:
    """A site's own draws for rain and loss, given their chances of passing and whether both did."""
    rain, loss = passing
    first, second = uniform
    # A site that serves either has rain with a small loss, or is dry.
    light_rain = rain * (1 - loss)
    position = first * (1 - rain * loss)
    rains = position < light_rain
    with np.errstate(divide="ignore", invalid="ignore"):
        rain_serving = np.where(rains, position / (1 - loss), position + rain * loss)
    loss_serving = np.where(rains, loss + second * (1 - loss), second)
    tails = np.where(is_out, [first * rain, second * loss], [rain_serving, loss_serving])
    return normal.deviate(np.clip(tails, 1e-300, 1 - 1e-16))
