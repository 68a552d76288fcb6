"""The air of a calculation: where each quantity comes from, and its values in one block.

An `Atmosphere` knows how to get a quantity, and holds no values of its own. The formulas that a
call needs are gathered from it once, and an `Air` works them out for each block of places.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from itugeo._physics import p840
from itugeo._physics.gas import annex2
from itugeo._units import Array, Range

WEIBULL = ("weibull_scale", "weibull_shape")
LOGNORMAL = ("lognormal_mean", "lognormal_sigma", "cloud_probability")
ANY_PROBABILITY = Range(1e-6, 100, "the fitted distributions")


class Formula(NamedTuple):
    """A quantity as `function(*needs)`, and what a result that uses it must record.

    A need is the name of a quantity or of an argument, another formula, or else an input: values
    of the user's, which the caller will supply as an array.
    """

    function: Callable[..., Any]
    needs: tuple[object, ...] = ()
    edition: str = ""
    sources: tuple[tuple[str, str], ...] = ()  # quantities, and the variables that serve as them
    assumptions: tuple[str, ...] = ()


def constant(value: float) -> Formula:
    return Formula(partial(np.asarray, value))


def same_as(need: object) -> Formula:
    return Formula(np.asarray, (need,))


class Origin(Protocol):
    """Formulas by quantity: the ITU's maps, a Dataset's weather, or a plain dict."""

    def __contains__(self, quantity: str, /) -> bool: ...

    def __getitem__(self, quantity: str, /) -> Formula: ...


class Recipe(NamedTuple):
    """The formulas behind some quantities, whose needs are all names, and the inputs they name."""

    formulas: dict[str, Formula]
    inputs: dict[str, Any]

    def supplied_for(self, quantities: Iterable[str]) -> set[str]:
        """The inputs and the arguments that these quantities depend on."""
        found: set[str] = set()
        for name in quantities:
            formula = self.formulas.get(name)
            found |= {name} if formula is None else self.supplied_for(map(str, formula.needs))
        return found

    @property
    def editions(self) -> list[str]:
        return [each.edition for each in self.formulas.values() if each.edition]

    @property
    def sources(self) -> str:
        """Which of the user's variables serve as what."""
        pairs = dict(pair for each in self.formulas.values() for pair in each.sources)
        return "; ".join(f"{quantity}: {variable}" for quantity, variable in pairs.items())

    @property
    def assumptions(self) -> list[str]:
        return [sentence for each in self.formulas.values() for sentence in each.assumptions]


@dataclass(frozen=True, kw_only=True)
class Atmosphere:
    """Each quantity comes from the first of `origins` that has it."""

    origins: tuple[Origin, ...]
    maps: str = ""  # the set of maps that the air is from, now or by way of a climate
    # If the air is a table, the probabilities along the extra first axis of its quantities.
    levels: tuple[float, ...] = ()
    editions: tuple[str, ...] = ()  # that the user's values were made with
    checks: tuple[str, ...] = ()  # formulas that are worked out only for their warnings

    def _origin_of(self, quantity: str) -> Origin | None:
        for origin in self.origins:
            if quantity in origin:
                return origin
        return None

    def __contains__(self, quantity: str) -> bool:
        return self._origin_of(quantity) is not None

    def __getitem__(self, quantity: str) -> Formula:
        if (origin := self._origin_of(quantity)) is None:
            raise KeyError(quantity)
        return origin[quantity]

    def recipe(self, quantities: Iterable[str]) -> Recipe:
        """All that it takes to work out these quantities. A map that is missing fails here."""
        recipe = Recipe({}, {})

        def gather(name: str, need: object) -> str:
            if isinstance(need, str):
                if need not in recipe.formulas and (origin := self._origin_of(need)) is not None:
                    gather(need, origin[need])
                return need
            if isinstance(need, Formula):
                needs = [gather(f"{name} {n}", each) for n, each in enumerate(need.needs)]
                recipe.formulas[name] = need._replace(needs=tuple(needs))
            else:
                recipe.inputs[name] = need
            return name

        for quantity in quantities:
            gather(quantity, quantity)
        return recipe


class Air(dict[str, Any]):
    """The quantities of one block by name. Each is worked out when it is first read."""

    def __init__(self, formulas: Mapping[str, Formula], arrays: Mapping[str, Array]) -> None:
        super().__init__(arrays)
        self._formulas = formulas

    def __missing__(self, quantity: str) -> Any:
        formula = self._formulas[quantity]
        self[quantity] = formula.function(*[self[str(need)] for need in formula.needs])
        return self[quantity]


def liquid_kinds(air: Origin) -> list[str]:
    """The kinds of cloud liquid content that the air has."""
    return [kind for kind in (p840.REDUCED, p840.MEASURED) if kind in air]


def fitted_parameters(switches: Collection[str]) -> tuple[str, ...]:
    """The parameters of the distributions that are asked for."""
    return (LOGNORMAL if "lognormal" in switches else ()) + (
        WEIBULL if "weibull" in switches else ()
    )


def _lognormal(probability: Array, mean: Array, sigma: Array, chance: Array) -> Array:
    content = p840.lognormal_content(probability, mean, sigma, chance)
    return np.where(np.isnan(mean) & (chance <= p840.CLOUDLESS), 0.0, content)


def fitted(air: Origin, switches: Collection[str]) -> dict[str, Formula]:
    """The contents that come from fitted distributions, in place of the air's own.

    `fitted_liquid` is of whatever kind the method takes, for air that has no content to say which.
    """
    formulas = {}
    if "weibull" in switches:
        formulas["vapour_content"] = Formula(annex2.weibull_content, ("air_probability", *WEIBULL))
    if "lognormal" in switches:
        for name in (*liquid_kinds(air), "fitted_liquid"):
            formulas[name] = Formula(_lognormal, ("air_probability", *LOGNORMAL))
    return formulas
