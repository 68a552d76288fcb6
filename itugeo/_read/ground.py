"""The ground of P.1511 at a list's sites, which shows what the list's heights can mean."""

from __future__ import annotations

from itugeo._maps import sample, store
from itugeo._maps.source import Source
from itugeo._units import Array


def _topography() -> Source:
    return Source.of({None: store.cube("p1511-2")}, ["altitude"], ())


def ground_altitude(lat: Array, lon: Array) -> Array:
    """The altitude of P.1511 in km."""
    return sample.topography(_topography(), lat, lon)
