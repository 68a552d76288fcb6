"""An atmosphere whose water comes from the Dataset's own log-normal or Weibull parameters."""

from __future__ import annotations

import numpy as np
import xarray as xr

from itugeo._atmosphere.air import liquid_kinds
from itugeo._atmosphere.climate import WEIBULL
from itugeo._atmosphere.weather import Weather
from itugeo._errors import InputError
from itugeo._labelled.broadcast import apply, together
from itugeo._maps.sample import LOGNORMAL
from itugeo._physics import p840
from itugeo._physics.gas import annex2
from itugeo._units import Array, checked
from itugeo._vocabulary import MEANS

_LIQUIDS = (p840.REDUCED, p840.MEASURED)


def _lognormal(probability: Array, mean: Array, sigma: Array, chance: Array) -> Array:
    content = p840.lognormal_content(probability, mean, sigma, chance)
    return np.where(np.isnan(mean) & (chance <= p840.CLOUDLESS), 0.0, content)


class Fitted:
    """The weather, with its contents replaced by those of the distributions at `probability`."""

    def __init__(
        self, weather: Weather, parameters: tuple[str, ...], probability: xr.Variable
    ) -> None:
        self.weather, self.editions, self.probability = weather, weather.editions, probability
        self._weibull, self._lognormal = WEIBULL[0] in parameters, LOGNORMAL[0] in parameters

    def has(self, quantity: str) -> bool:
        if quantity == "vapour_content" and self._weibull:
            return True
        return self.weather.has(quantity)

    @property
    def fits_any_liquid(self) -> bool:
        """Parameters with no content beside them describe the kind that the method takes."""
        return self._lognormal and not liquid_kinds(self.weather)

    def read(self, quantity: str) -> xr.Variable:
        if quantity == "vapour_content" and self._weibull:
            parameters = map(self.weather.read, WEIBULL)
            return apply(annex2.weibull_content, *together(self.probability, *parameters))
        if quantity in _LIQUIDS and self._lognormal:
            parameters = map(self.weather.read, LOGNORMAL)
            return apply(_lognormal, *together(self.probability, *parameters))
        if quantity in (*MEANS, *_LIQUIDS) and self._at_another_probability():
            raise InputError(
                f"the Dataset's {quantity} is at its own probability, and no fitted distribution "
                "can take it to the one that is needed.",
                "Make the climate at that probability, or start from the places alone.",
                "probability",
            )
        return self.weather.read(quantity)

    def _at_another_probability(self) -> bool:
        ds = self.weather.contents.ds
        if "probability" not in ds.variables:
            return False
        own = xr.Variable(ds["probability"].dims, checked("probability", ds["probability"]))
        return bool((abs(own - self.probability) > 1e-6 * own).any())
