"""Fading by turbulence from 5 degrees up, by P.618-14 section 2.4.1."""

from __future__ import annotations

import numpy as np

from itugeo._budget.air import Air, Atmosphere
from itugeo._budget.budget import Link, Method
from itugeo._budget.curves import Curve
from itugeo._budget.losses import rain
from itugeo._budget.request import Request
from itugeo._errors import Wording, phrase, setting
from itugeo._physics.rain import scintillation
from itugeo._units import Range

_LOW_ANGLES = Wording("Under that, itugeo.p618 has the fading from your own inputs.", "")


def _curves(air: Air, link: Link) -> dict[str, Curve]:
    antenna = link.antenna_diameter, link.antenna_efficiency
    spread = scintillation.spread(link.frequency, link.elevation, air["wet_refractivity"], *antenna)
    if link.platform_altitude is not None:
        # itugeo's own rule: the turbulence that matters lies under the rain height.
        spread = spread * np.heaviside(air["rain_height"] - link.platform_altitude, 0)
    return {"scintillation": Curve((spread,), scintillation.fade)}


def method(request: Request, atmosphere: Atmosphere) -> Method:
    owner = f"{request.p618.edition} scintillation"
    lower = "Under 4 GHz it is the ionosphere that scintillates."
    if request.total:
        lower = phrase("{} leaves it out, and takes 1 GHz and up.", setting("scintillation", False))
    return Method(
        edition=request.p618.edition,
        how="section 2.4.1",
        frequencies=rain.frequencies(4, owner, request, lower),
        elevations=Range(5, 90, owner, advice_below=_LOW_ANGLES),
        needs=[("wet_refractivity",), *([("rain_height",)] if request.aloft else [])],
        curves=_curves,
        tested_to={"frequency": rain.HIGHEST} if "extrapolate" in request.switches else {},
    )
