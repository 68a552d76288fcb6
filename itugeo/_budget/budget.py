"""The budget of one block: air and a link give each loss, the total, the noise and the outage."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from itugeo._budget.air import Air, Formula
from itugeo._budget.curves import Bound, Curve, Curves, Levels, outage_in_view
from itugeo._physics.arrays import add
from itugeo._physics.rain import p841
from itugeo._units import Array, Range

Arrays = Mapping[str, np.ndarray]
Need = tuple[str, ...]  # any one of these quantities, best first

_COSMIC = 2.7  # K
_NEPERS = math.log(10) / 10  # of power, in a decibel
_TEMPERATURES = ("mean_radiating_temperature", "system_temperature")


class Link:
    """`frequency`, `elevation` and the rows of `LINK`, as attributes. None if one is not given."""

    def __init__(self, parameters: Mapping[str, Array]) -> None:
        self._parameters = parameters

    def __getattr__(self, name: str) -> Array:
        return self._parameters.get(name)  # type: ignore[return-value]

    @property
    def cosecant(self) -> Array:
        return 1 / np.sin(np.radians(self.elevation))


@dataclass(frozen=True, kw_only=True)
class Method:
    """One way to compute a loss: what the module of that loss gives."""

    edition: str
    how: str
    frequencies: Range
    elevations: Range
    needs: Sequence[Need]  # the quantities of the air that `curves` reads
    curves: Callable[[Air, Link], Mapping[str, Curve]]  # by output. It must be picklable.
    assumptions: Sequence[str] = ()
    editions: Sequence[str] = ()  # of the other Recommendations that it draws on
    advice: str = ""  # how to do without it, if the air lacks what it needs
    # For a method that reads `traced`: keywords of `loss_to_space`, so that one ray serves all.
    tracing: Mapping[str, object] = field(default_factory=dict)
    # The ends of the Recommendation's own ranges, where `extrapolate` has widened them.
    tested_to: Mapping[str, float] = field(default_factory=dict)


def sky_temperature(absorption: Array, radiating: Array) -> Array:
    """P.618-14 section 3: T_mr (1 - 10^(-A/10)) + 2.7 * 10^(-A/10)."""
    return radiating - (radiating - _COSMIC) * np.exp(-_NEPERS * absorption)


def noise_rise(sky: Array, system: Array) -> Array:
    """In dB, over the noise of the same receiver under an empty sky."""
    return np.log1p((sky - _COSMIC) / system) / _NEPERS


@dataclass(frozen=True, kw_only=True)
class Budget:
    """The calculation of a call. It holds no places, and so can go to any worker.

    Its methods take the arguments and inputs of one block: arrays with equally many axes.
    """

    formulas: Mapping[str, Formula]
    checks: tuple[str, ...]
    link: Mapping[str, str]  # for each of its parameters, the argument or formula that gives it
    losses: tuple[Callable[[Air, Link], Mapping[str, Curve]], ...]
    enters: Mapping[str, str | None]  # for each output, how it enters the total
    levels: Levels
    limits: tuple[float, float]  # of probability, for whole curves
    rainy: bool
    worst_month: bool

    def air(self, arrays: Arrays) -> Air:
        air = Air(self.formulas, arrays)
        for check in self.checks:
            air[check]
        return air

    def parts(self, air: Air) -> dict[str, Curve]:
        """The curve of each output."""
        link = Link({parameter: air[name] for parameter, name in self.link.items()})
        return {name: curve for loss in self.losses for name, curve in loss(air, link).items()}

    def _of_kind(self, outputs: Arrays, *kinds: str) -> list[Array]:
        return [outputs[name] for name, kind in self.enters.items() if kind in kinds]

    def total(self, outputs: Arrays) -> Array:
        """P.618 section 2.5: gas + sqrt((rain + cloud)^2 + scintillation^2), or else the sum."""
        if not (turbulent := self._of_kind(outputs, "turbulent")):
            return add(*self._of_kind(outputs, "steady", "fading"))
        fading = reduce(np.add, self._of_kind(outputs, "fading") or [np.zeros(())])
        root = np.sqrt(fading * fading + reduce(np.add, turbulent) ** 2)
        return add(root, *self._of_kind(outputs, "steady"))

    def _noise(self, values: Arrays) -> dict[str, Array]:
        """From the outputs and the temperatures. Turbulence absorbs nothing, and adds no noise."""
        absorption = add(*self._of_kind(values, "steady", "fading"))
        sky = sky_temperature(absorption, values["mean_radiating_temperature"])
        if "system_temperature" not in values:
            return {"sky_temperature": sky}
        return {"sky_temperature": sky, "noise_rise": noise_rise(sky, values["system_temperature"])}

    def _temperatures(self, air: Air) -> dict[str, Array]:
        return {name: air[self.link[name]] for name in _TEMPERATURES if name in self.link}

    def _covered(self, values: Arrays) -> Array:
        """What a margin has to cover."""
        if "system_temperature" not in values:
            return self.total(values)
        return self.total(values) + self._noise(values)["noise_rise"]

    def _outputs(self, air: Air) -> dict[str, Array]:
        if "annual_probability" not in self.formulas:  # the weather of one moment
            return {name: curve.at(np.array(np.nan)) for name, curve in self.parts(air).items()}
        self.levels.check_gaps(air["annual_probability"])
        return self._at(self.parts(air), air["annual_probability"])

    def _at(self, parts: Mapping[str, Curve], probability: Array) -> dict[str, Array]:
        outputs = {}
        for name, curve in parts.items():
            inputs = tuple(
                self.levels.read(each, probability) if each.ndim > probability.ndim else each
                for each in curve.inputs
            )
            outputs[name] = curve._replace(inputs=inputs).at(probability)
        return outputs

    def losses_alone(self, arrays: Arrays) -> dict[str, Array]:
        """Each output at the probability of the call."""
        return self._outputs(self.air(arrays))

    def attenuation(self, arrays: Arrays) -> dict[str, Array]:
        outputs = self.losses_alone(arrays)
        return {**outputs, "total": self.total(outputs)}

    def sky_noise(self, arrays: Arrays) -> dict[str, Array]:
        air = self.air(arrays)
        return self._noise(self._outputs(air) | self._temperatures(air))

    def curves(self, air: Air) -> Curves:
        """The whole curves of a block, from which any number of margins can be judged."""
        temperatures = {name: Curve((each,)) for name, each in self._temperatures(air).items()}
        parts, rank = self.parts(air) | temperatures, air["frequency"].ndim
        return Curves(parts, self._covered, self.levels, self.limits, rank=rank, rainy=self.rainy)

    def outage(self, air: Air, curves: Curves, margin: Array) -> tuple[Array, Bound]:
        """The percentage of the period for which the margin is exceeded.

        With `shares`, that is of the time in view, and the first axis, of their bins, is gone.
        """
        outage, bound = curves.exceedance(margin)
        self.levels.check_gaps(outage)
        if "shares" in air:
            outage, bound = outage_in_view(air["shares"], outage, bound)
        return p841.worst_month_probability(outage) if self.worst_month else outage, bound

    def share_of_loss(self, curves: Curves, probability: Array) -> Array:
        """How much of what a margin covers at this probability is loss, and not noise."""
        values = self._at(curves.parts, probability)
        return self.total(values) / self._covered(values)

    def availability(self, arrays: Arrays) -> dict[str, np.ndarray]:
        air = self.air(arrays)
        outage, bound = self.outage(air, self.curves(air), air["margin"])
        return {"availability": 100 - outage, "bound": bound}
