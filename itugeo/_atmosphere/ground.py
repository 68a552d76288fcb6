"""A Dataset's places, the ground under them, and any of the ITU's maps there."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, partial

import xarray as xr

from itugeo._errors import phrase, setting
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments
from itugeo._labelled.broadcast import apply, is_lazy, together
from itugeo._labelled.recognition import Contents, Names
from itugeo._labelled.watch import Flags
from itugeo._maps import sample, store
from itugeo._maps.catalogue import PRODUCTS
from itugeo._maps.sample import Recipe
from itugeo._maps.source import Source
from itugeo._units import Array

UNUSED = xr.Variable((), 0)  # stands for an input that a map does not depend on
WHOLE_YEAR = UNUSED  # as a month

_FAR_FROM_THE_GROUND = phrase(
    "altitude is far above or below the ground of P.1511 at one place or more, where the maps do "
    "not describe the path. It is the height of the ground station above sea level, in km. For an "
    "aircraft, give {} instead.",
    setting("platform_altitude"),
)


def _far_from_the_ground(altitude: Array, ground: Array) -> Flags:
    """P.1511 smooths the ground over 9 km, which takes up to 3.3 km off the highest summits, and
    fills the deepest gorges by 2 km. So the allowance grows with the height of the ground."""
    above, below = 2.5 + 0.4 * ground, 1.2 + 0.3 * ground
    return (altitude - ground > above) | (ground - altitude > below)


def _topography(lat: xr.Variable, lon: xr.Variable) -> xr.Variable:
    source = Source.of({None: store.cube("p1511-2")}, ["altitude"], ())
    return apply(sample.topography, lat, lon, shared=source)


def ground_altitude(ds: xr.Dataset, names: Names = None) -> xr.Variable:
    """P.1511 altitude at the Dataset's places, in km."""
    contents = Contents(ds, names)
    return _topography(*together(*places.locate(contents), lazy=places.is_grid(contents)))


class Sites:
    """The places of one call, looked for when first needed. `editions` lists the maps read.

    `weight` is the number of paths that each place will have. It shrinks the blocks.
    """

    def __init__(self, contents: Contents, arguments: Arguments, weight: int = 1) -> None:
        self.contents, self._arguments, self._weight = contents, arguments, weight
        self.editions: list[str] = []

    @cached_property
    def position(self) -> list[xr.Variable]:
        """Latitude and longitude, in chunks if they are a grid."""
        lazy = places.is_grid(self.contents)
        return together(*places.locate(self.contents), lazy=lazy, weight=self._weight)

    @cached_property
    def own_altitude(self) -> xr.Variable | None:
        return places.own_altitude(self.contents)

    @cached_property
    def altitude(self) -> xr.Variable:
        """The Dataset's own, or else that of P.1511."""
        if self.own_altitude is not None:
            return together(*self.position, self.own_altitude)[-1]
        self.editions.append("P.1511-2")
        return _topography(*self.position)

    def watch_altitude(self) -> None:
        """Warn of sites that are in the air or underground, where the maps do not hold."""
        if self.own_altitude is not None:
            ground = _topography(*self.position)
            self._arguments.watch(_far_from_the_ground, _FAR_FROM_THE_GROUND, self.altitude, ground)

    def source(
        self,
        product: str,
        variables: Iterable[str],
        month: xr.Variable = WHOLE_YEAR,
        probability: xr.Variable = UNUSED,
    ) -> Source:
        """The maps of a product that these months and probabilities need."""
        periods = [number or None for number in sorted(set(month.values.ravel().tolist()))]
        cubes = {period: store.cube(product, period) for period in periods}
        self.editions.append(PRODUCTS[product].recommendation)
        levels = cubes[periods[0]].levels
        if probability is UNUSED or is_lazy(probability):
            return Source.of(cubes, variables, range(len(levels)))
        return Source.of(cubes, variables, sample.levels_needed(levels, probability.values))

    def sample(
        self,
        product: str,
        recipe: Recipe,
        month: xr.Variable = WHOLE_YEAR,
        probability: xr.Variable = UNUSED,
    ) -> xr.Variable:
        """One variable of a product at the places."""
        rows = PRODUCTS[product].variables
        if not any(row.has_levels for row in rows if row.name == recipe.variable):
            probability = UNUSED
        source = self.source(product, recipe.reads, month, probability)
        altitude = self.altitude if recipe.scaled else UNUSED
        inputs = together(month, probability, *self.position, altitude)
        return apply(partial(sample.sample, recipe), *inputs, shared=source)
