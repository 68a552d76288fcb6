"""Fading by turbulence from 5 degrees up, by P.618-14 section 2.4.1."""

from __future__ import annotations

import numpy as np

from itugeo._atmosphere.choice import Chosen
from itugeo._errors import Wording, phrase, setting
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.ranges import Range
from itugeo._losses import rain
from itugeo._losses.method import Curve, Found, Method, Path
from itugeo._losses.request import Request
from itugeo._losses.total import rule_for
from itugeo._physics.rain import scintillation
from itugeo._units import Array

_LOW_ANGLES = Wording("Under that, itugeo.p618 has the fading from your own inputs.", "")


def _below_the_rain(spread: Array, platform_altitude: Array, rain_height: Array) -> Array:
    """itugeo's own rule: the turbulence that matters lies under the rain height."""
    depth = rain_height - platform_altitude
    return spread * np.heaviside(depth, 0)


def _compute(path: Path) -> Found:
    antenna = path.settings["antenna_diameter"], path.settings["antenna_efficiency"]
    refractivity = path.rain_climate.read("wet_refractivity")
    inputs = together(path.frequency, path.elevation, refractivity, *antenna)
    spread = apply(scintillation.spread, *inputs)
    if path.platform_altitude is not None:
        rain_height = path.rain_climate.read("rain_height")
        spread = apply(_below_the_rain, *together(spread, path.platform_altitude, rain_height))
    return Found({"scintillation": Curve((spread,), scintillation.fade)}, "section 2.4.1")


def method(chosen: Chosen, request: Request) -> Method:
    edition = rule_for(request).edition
    owner = f"{edition} scintillation"
    lower = "Under 4 GHz it is the ionosphere that scintillates."
    if request.total:
        lower = phrase("{} leaves it out, and takes 1 GHz and up.", setting("scintillation", False))
    return Method(
        edition=edition,
        frequencies=rain.frequencies(4, owner, request.extrapolate, lower),
        elevations=Range(5, 90, owner, advice_below=_LOW_ANGLES),
        compute=_compute,
        tested_to={"frequency": rain.HIGHEST} if request.extrapolate else {},
    )
