"""Loss by cloud from a column of liquid water, by any edition of P.840."""

from __future__ import annotations

from functools import partial
from typing import Any

import xarray as xr

from itugeo._atmosphere.air import Air, liquid_kinds
from itugeo._labelled.broadcast import apply, together
from itugeo._losses.gas import cosecant
from itugeo._physics import p840
from itugeo._physics.p840 import MEASURED, REDUCED

_WORDS = {REDUCED: "content reduced to 0 degC", MEASURED: "measured content"}


def default_edition(air: Air) -> str:
    """The newest edition that takes the liquid water of a Dataset's own atmosphere."""
    kinds = liquid_kinds(air)
    if len(kinds) == 2:
        raise ValueError(
            f"the Dataset has both {REDUCED} and {MEASURED}: drop one, "
            f"or give cloud='p840-9' for {MEASURED}"
        )
    return "p840-8" if kinds == [REDUCED] else "p840-9"


def kind_for(edition: p840.Edition, air: Air) -> str:
    """The kind of liquid content to use. The editions' coefficients do not suit each other's."""
    kinds = liquid_kinds(air)
    usable = [kind for kind in kinds if kind in edition.absorption]
    if len(usable) == 2:
        raise ValueError(f"{edition.label} takes {REDUCED} or {MEASURED}, not both: drop one")
    if not usable:
        others = [name for name, row in p840.EDITIONS.items() if kinds[0] in row.absorption]
        raise ValueError(
            f"{edition.label} takes {next(iter(edition.absorption))}, but this atmosphere has "
            f"{kinds[0]}, which goes with cloud={' or '.join(map(repr, others))}. The 2019 maps "
            f"hold {REDUCED}, and the 2023 maps {MEASURED}."
        )
    return usable[0]


def _cloud(edition: p840.Edition, kind: str, frequency: Any, elevation: Any, content: Any) -> Any:
    return edition.mass_absorption(frequency, kind) * cosecant(elevation) * content


def loss(
    edition: p840.Edition,
    kind: str,
    frequency: xr.Variable,
    elevation: xr.Variable,
    content: xr.Variable,
) -> tuple[xr.Variable, str]:
    """The loss along the path, and the words for how it was found."""
    inputs = together(frequency, elevation, content)
    return apply(partial(_cloud, edition, kind), *inputs), f"from {_WORDS[kind]}"
