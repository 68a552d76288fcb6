"""An atmosphere whose water comes from the Dataset's own log-normal or Weibull parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from itugeo._atmosphere.air import Air, liquid_kinds
from itugeo._atmosphere.climate import ANY_PROBABILITY, LOGNORMAL, WEIBULL
from itugeo._labelled.arguments import Arguments
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.recognition import Contents
from itugeo._physics import annex2, p840


def _lognormal(probability: Any, mean: Any, sigma: Any, chance: Any) -> Any:
    content = p840.lognormal_content(probability, mean, sigma, chance)
    return np.where(np.isnan(mean) & (chance <= p840.CLOUDLESS), 0.0, content)


class Fitted:
    """`air`, with its contents replaced by those of the distributions at `probability`."""

    def __init__(
        self,
        air: Air,
        contents: Contents,
        arguments: Arguments,
        parameters: tuple[str, ...],
        probability: Any,
        edition: str | None,
    ) -> None:
        missing = [name for name in parameters if not air.has(name)]
        if probability is None and "probability" not in contents.ds.variables:
            missing.append("probability")
        if missing:
            raise contents.too_little(
                missing, "A fitted distribution needs probability, and its parameters or places."
            )
        given = contents.ds["probability"] if probability is None else probability
        self._probability = arguments.take("probability", given, ANY_PROBABILITY)
        self._air, self.editions = air, air.editions
        self._fits: dict[str, Any] = {}
        if WEIBULL[0] in parameters:
            self._fits["vapour_content"] = annex2.weibull_content, WEIBULL
        if LOGNORMAL[0] in parameters:
            first = next(iter(p840.edition(edition or "p840-9").absorption))
            self._fits.update(dict.fromkeys(liquid_kinds(air) or [first], (_lognormal, LOGNORMAL)))

    def has(self, quantity: str) -> bool:
        return quantity in self._fits or self._air.has(quantity)

    def read(self, quantity: str) -> xr.Variable:
        if quantity not in self._fits:
            return self._air.read(quantity)
        function, parameters = self._fits[quantity]
        return apply(function, *together(self._probability, *map(self._air.read, parameters)))
