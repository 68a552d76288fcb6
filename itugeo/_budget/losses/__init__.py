"""The table of losses, and one module for each. It imports nothing heavy, for `--help`."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Literal, NamedTuple


class Loss(NamedTuple):
    """A row. Its key is the keyword that asks for it, or chooses its method.

    `module` has a function `method(request, atmosphere)`, which gives a `Method`.
    """

    label: str
    module: str
    outputs: Mapping[str, str]  # the long name of each variable
    # P.618 section 2.5: total = sum(steady) + sqrt(sum(fading)^2 + sum(turbulent)^2).
    # All but the turbulent absorb, and so add to the noise of the sky. None is no part of it.
    enters: Literal["steady", "fading", "turbulent"] | None = "steady"
    counted: bool = True  # if the call does not say
    beside: str = ""  # a loss without which a total does not have this one
    methods: tuple[str, ...] = ()  # what its keyword may name, beside True and "none"
    switches: tuple[str, ...] = ()  # keywords that are true or false
    # The range of a loss that exists only as a statistic of the year. The others read the air.
    probabilities: tuple[float, float] | None = None


LOSSES = {
    "gas": Loss(
        label="gas",
        module="itugeo._budget.losses.gas",
        outputs={"oxygen": "oxygen attenuation", "water_vapour": "water vapour attenuation"},
        methods=("annex1", "annex2", "p676-12"),
        switches=("weibull",),
    ),
    "cloud": Loss(
        label="cloud",
        module="itugeo._budget.losses.cloud",
        outputs={"cloud": "cloud attenuation"},
        enters="fading",
        methods=("p840-2", "p840-6", "p840-8", "p840-9"),
        switches=("lognormal",),
    ),
    "rain": Loss(
        label="rain",
        module="itugeo._budget.losses.rain",
        outputs={"rain": "rain attenuation"},
        enters="fading",
        counted=False,
        methods=("p618-13", "p618-14"),
        switches=("extrapolate",),
        probabilities=(0.001, 5),
    ),
    "scintillation": Loss(
        label="scintillation",
        module="itugeo._budget.losses.scintillation",
        outputs={"scintillation": "scintillation fade depth"},
        enters="turbulent",
        beside="rain",
        switches=("extrapolate",),
        probabilities=(0.01, 50),
    ),
    "cross_polarisation": Loss(
        label="cross-polarisation",
        module="itugeo._budget.losses.cross_polarisation",
        outputs={"xpd": "cross-polar discrimination"},
        enters=None,
        counted=False,
        switches=("extrapolate",),
        probabilities=(0.001, 1),
    ),
}


def parts_of_total() -> list[str]:
    """The variables that `total` can be made of, in the order of a result."""
    return [output for loss in LOSSES.values() if loss.enters for output in loss.outputs]


def listing(names: Iterable[str]) -> str:
    """The labels of these losses as one would say them: "gas, cloud and rain"."""
    *first, last = (LOSSES[name].label for name in names)
    return f"{', '.join(first)} and {last}" if first else last


def left_out(counted: Collection[str]) -> str:
    """A sentence on the losses of the air that are not counted, and one on those of the year."""
    sentences = []
    for yearly in (False, True):
        names = [
            name
            for name, loss in LOSSES.items()
            if loss.enters and name not in counted and bool(loss.probabilities) == yearly
        ]
        if names:
            verb = "is" if len(names) == 1 else "are"
            sentences.append(f"{listing(names).capitalize()} {verb} not included.")
    return " ".join(sentences)
