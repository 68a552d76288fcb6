"""P.676-13 Annex 1 on bare arrays: all that happens along a ray, and along a level path."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from itugeo._budget.air import Air, Formula
from itugeo._budget.budget import Arrays
from itugeo._budget.profiles import NOT_GIVEN, REACH, loss_along, traced
from itugeo._physics import p840
from itugeo._physics.arrays import add
from itugeo._physics.gas import air as gases
from itugeo._physics.gas import layers, line_sum
from itugeo._physics.rays import aiming, trace
from itugeo._units import Array

OUTPUTS = (
    *("oxygen", "water_vapour", "cloud", "total", "bending", "excess_path", "phase"),
    *("group_delay", "downwelling", "upwelling", "grazing_altitude"),
    *("apparent_elevation", "elevation_from_space"),
)
_EMISSIVITY = 0.95  # section 4.2


class Group(NamedTuple):
    """Outputs that one pass along the rays gives."""

    function: Callable[[Rays, Air], dict[str, Array]]
    outputs: list[str]
    ignores: set[str]  # the arguments that they do not depend on
    costly: bool = True  # and so put off until they are read


@dataclass(frozen=True)
class Rays:
    """Rays through `air["profile"]`. The ends that the arguments leave out are ground and space."""

    formulas: Mapping[str, Formula]
    angle: str  # what `elevation` is: "apparent", "free_space" or "from_space"
    in_the_air: bool  # whether the satellite may be a platform, at which the path ends
    water: p840.Water | None

    def groups(self, arguments: Collection[str], grazing: bool) -> list[Group]:
        """The outputs that these arguments call for."""
        surface = {"emissivity", "surface_temperature"}
        aims_at_it = self.angle == "from_space" or self.in_the_air
        spectral = surface | (set() if aims_at_it else {"satellite_altitude"})
        losses = ["oxygen", "water_vapour", *(["cloud"] if self.water else []), "total"]
        lengths = ["bending", "excess_path", *(["grazing_altitude"] if grazing else [])]
        groups = [
            Group(Rays.loss, losses, spectral, costly=False),
            Group(Rays.geometry, lengths, spectral | {"frequency"}),
            Group(Rays.phase, ["phase"], spectral),
            Group(Rays.delay, ["group_delay"], spectral),
            Group(Rays.downwelling, ["downwelling"], spectral),
            Group(Rays.upwelling, ["upwelling"], spectral - surface),
        ]
        to_space = {"frequency", "upper_altitude"}
        if self.angle != "apparent":
            groups.append(Group(Rays.apparent, ["apparent_elevation"], spectral | to_space, False))
        if self.angle != "from_space" and "satellite_altitude" in arguments:
            groups.append(
                Group(Rays.from_space, ["elevation_from_space"], surface | to_space, False)
            )
        return groups

    def blended(
        self, function: Callable[[Rays, Air], dict[str, Array]], arrays: Arrays
    ) -> dict[str, Array]:
        """The outputs of a group. With `weights`, they are those between the columns of a grid."""
        found = function(self, Air(self.formulas, arrays))
        if "weights" not in arrays:
            return found
        return {name: (each * arrays["weights"]).sum(axis=0) for name, each in found.items()}

    def _to_space(self, air: Air) -> trace.Paths:
        """The rays at their apparent elevation, which does not depend on where they end."""
        lower, reach = air.get("lower_altitude", NOT_GIVEN), np.inf if "weights" in air else REACH
        paths: trace.Paths = air["profile"].paths(air["elevation"], lower, reach=reach)
        if self.angle == "apparent":
            return paths
        if self.angle == "from_space":
            (apparent,) = traced(aiming.from_space, paths, air["satellite_altitude"])
        else:
            target = air["satellite_altitude"] if self.in_the_air else NOT_GIVEN
            (apparent,) = traced(aiming.from_free_space, paths, target)
        return paths._replace(elevation=apparent)

    def _paths(self, air: Air) -> trace.Paths:
        upper = air.get("upper_altitude", NOT_GIVEN)
        if self.in_the_air:
            satellite = air["satellite_altitude"]
            upper = np.where(satellite >= layers.TOP, upper, np.minimum(upper, satellite))
        return self._to_space(air)._replace(upper_altitude=upper)

    def loss(self, air: Air) -> dict[str, Array]:
        parts = loss_along(self._paths(air), air["frequency"], True, self.water)
        return {**parts, "total": add(*parts.values())}

    def geometry(self, air: Air) -> dict[str, Array]:
        bending, excess_path, lowest = traced(trace.geometry, self._paths(air))
        return {"bending": bending, "excess_path": excess_path, "grazing_altitude": lowest}

    def phase(self, air: Air) -> dict[str, Array]:
        (phase,) = traced(trace.dispersion, self._paths(air), air["frequency"], line_sum.PHASE)
        return {"phase": phase}

    def delay(self, air: Air) -> dict[str, Array]:
        (delay,) = traced(trace.dispersion, self._paths(air), air["frequency"], line_sum.DELAY)
        return {"group_delay": delay}

    def downwelling(self, air: Air) -> dict[str, Array]:
        sky, *_ = traced(trace.radiation, self._paths(air), air["frequency"], self.water)
        return {"downwelling": sky}

    def upwelling(self, air: Air) -> dict[str, Array]:
        frequency = air["frequency"]
        sky, air_alone, clear, lowest = traced(
            trace.radiation, self._paths(air), frequency, self.water
        )
        emissivity, surface = (
            air.get("emissivity", _EMISSIVITY),
            air.get("surface_temperature", lowest),
        )
        return {"upwelling": trace.upwelling(frequency, emissivity, sky, air_alone, clear, surface)}

    def apparent(self, air: Air) -> dict[str, Array]:
        elevation = self._to_space(air).elevation
        return {"apparent_elevation": np.where(np.isinf(elevation), np.nan, elevation)}

    def from_space(self, air: Air) -> dict[str, Array]:
        (seen,) = traced(aiming.seen_from_space, self._to_space(air), air["satellite_altitude"])
        return {"elevation_from_space": seen}


def level_path(
    formulas: Mapping[str, Formula],
    gas: bool,
    phase: bool,
    water: p840.Water | None,
    arrays: Arrays,
) -> dict[str, Array]:
    """Loss, or with `phase` dispersion, over `distance` or else one kilometre of uniform air."""
    air, parts = Air(formulas, arrays), {}
    f, length, temperature = air["frequency"], air.get("distance", 1.0), air["temperature"]
    if gas:
        density, kind = air["vapour_density"], line_sum.PHASE if phase else line_sum.LOSS
        dry = gases.dry_pressure(air["pressure"], temperature, density)
        state = dry, temperature, gases.vapour_pressure(density, temperature)
        parts["oxygen"] = length * line_sum.oxygen(f, *state, kind)
        parts["water_vapour"] = length * line_sum.water_vapour(f, *state, kind)
    if water is not None:
        coefficient = p840.specific_coefficient(f, temperature, water)
        parts["cloud"] = length * air["liquid_density"] * coefficient
    return {**parts, "total": add(*parts.values())}
