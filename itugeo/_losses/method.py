"""What the module of a loss is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from itugeo._atmosphere.air import Air
from itugeo._atmosphere.rain_climate import RainClimate
from itugeo._labelled.arguments import Arguments
from itugeo._labelled.ranges import Range
from itugeo._units import Array


class Curve(NamedTuple):
    """One output against probability: `function(probability, *inputs)`.

    An input may vary with probability as the maps do, which is linearly in its logarithm between
    two levels. Whatever varies in another way belongs in `function`. With no function, the one
    input is the output.
    """

    inputs: tuple[xr.Variable, ...]
    function: Callable[..., Array] | None = None
    knots: tuple[float, ...] = ()  # probabilities between which the function is smooth


class Found(NamedTuple):
    """A loss's outputs, and the words for how they were found."""

    curves: Mapping[str, Curve]
    how: str
    assumptions: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Path:
    """The paths of a call, and what lies along them."""

    air: Air
    rain_climate: RainClimate
    arguments: Arguments
    frequency: xr.Variable
    elevation: xr.Variable
    free_space: bool  # whether that is the angle of the straight line, and not of the ray
    platform_altitude: xr.Variable | None
    settings: Mapping[str, xr.Variable]  # the losses' own arguments
    traced: Mapping[str, xr.Variable]  # the outputs of the one trace through the profiles


@dataclass(frozen=True, kw_only=True)
class Method:
    """One way to compute a loss."""

    edition: str
    frequencies: Range
    elevations: Range
    compute: Callable[[Path], Found]
    missing: Sequence[str] = ()  # what it needs, and the air does not have
    advice: str = ""  # how to do without that
    # Keywords of `profile_loss`, for a method that traces the Dataset's profiles.
    tracing: Mapping[str, str | bool] = field(default_factory=dict)
    # The ends of the Recommendation's own ranges, where `extrapolate` has widened them.
    tested_to: Mapping[str, float] = field(default_factory=dict)


def cosecant(elevation: Array) -> Array:
    return 1 / np.sin(np.radians(elevation))
