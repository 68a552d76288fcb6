"""The table of losses. It imports nothing heavy, so that `--help` can read it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple


class Loss(NamedTuple):
    """A row. Its key names both the argument that asks for it and its module in this folder.

    The module has a function `method(chosen, request)`, which gives the needs, the ranges and the
    calculation of the method that was chosen, as a `Method`.
    """

    label: str
    outputs: tuple[str, ...]
    methods: tuple[str, ...] = ()  # what its argument may name, beside True and "none"
    arguments: Mapping[str, float | bool] = {}  # its own, with their defaults
    # The range of a loss that exists only as a statistic of the year. The others read the air.
    probabilities: tuple[float, float] | None = None
    in_total: bool = True


LOSSES = {
    "gas": Loss(
        label="gas",
        outputs=("oxygen", "water_vapour"),
        methods=("annex1", "annex2", "p676-12"),
        arguments={"weibull": False},
    ),
    "cloud": Loss(
        label="cloud",
        outputs=("cloud",),
        methods=("p840-2", "p840-6", "p840-8", "p840-9"),
        arguments={"lognormal": False},
    ),
    "rain": Loss(
        label="rain",
        outputs=("rain",),
        methods=("p618-13", "p618-14"),
        arguments={"tilt": 45},
        probabilities=(0.001, 5),
    ),
    "scintillation": Loss(
        label="scintillation",
        outputs=("scintillation",),
        arguments={"antenna_diameter": 0, "antenna_efficiency": 0.5},
        probabilities=(0.01, 50),
    ),
    "cross_polarisation": Loss(
        label="cross-polarisation",
        outputs=("xpd",),
        arguments={"tilt": 45},
        probabilities=(0.001, 1),
        in_total=False,
    ),
}

# The variables that `total` is made of, in the order of a result.
PARTS = tuple(output for loss in LOSSES.values() if loss.in_total for output in loss.outputs)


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
            if loss.in_total and name not in counted and bool(loss.probabilities) == yearly
        ]
        if names:
            verb = "is" if len(names) == 1 else "are"
            sentences.append(f"{listing(names).capitalize()} {verb} not included.")
    return " ".join(sentences)
