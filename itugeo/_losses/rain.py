"""Loss by rain, by P.618-14 section 2.2.1.1. P.618-13 has the same formulas."""

from __future__ import annotations

import numpy as np
import xarray as xr

from itugeo._atmosphere.choice import Chosen
from itugeo._errors import Wording, phrase, setting
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.ranges import Range
from itugeo._losses.method import Curve, Found, Method, Path
from itugeo._losses.request import Request
from itugeo._losses.total import rule_for
from itugeo._physics.rain import p618 as rain
from itugeo._units import Array

HIGHEST, EXTRAPOLATED = 55.0, 100.0  # GHz
_COMMONEST = 5.0  # percent. At higher probabilities the total has no rain (section 2.5).
_KNOTS = (0.01, 0.1, 1.0, _COMMONEST, _COMMONEST * (1 + 1e-9))


def frequencies(lowest: float, owner: str, extrapolate: bool, advice_below: str) -> Range:
    """The range of a method of P.618, which `extrapolate` takes on into E band."""
    without_rain = Wording("rain=False", "no --rain")
    advice = phrase("Gas and cloud, with {}, go higher.", without_rain)
    if not extrapolate:
        option = setting("extrapolate", True)
        advice = phrase("{} goes on to {} GHz, and marks the result.", option, f"{EXTRAPOLATED:g}")
    return Range(lowest, EXTRAPOLATED if extrapolate else HIGHEST, owner, advice, advice_below)


def inputs_at(frequency: xr.Variable, path: Path) -> tuple[xr.Variable, ...]:
    """The loss at 0.01 %, the elevation and the latitude: all that the rain's curve needs."""
    climate = path.rain_climate
    climate.sites.editions.append("P.838-3")
    lat = climate.sites.position[0]
    start = climate.sites.altitude if path.platform_altitude is None else path.platform_altitude
    depth = apply(np.subtract, *together(climate.read("rain_height"), start))
    f, elevation, tilt, lat, depth, rate = together(
        frequency, path.elevation, path.settings["tilt"], lat, depth, climate.read("rain_rate_001")
    )
    return apply(rain.reference_loss, f, elevation, tilt, lat, depth, rate), elevation, lat


def _loss(probability: Array, reference: Array, elevation: Array, lat: Array) -> Array:
    dry = probability > _COMMONEST * (1 + 1e-12)
    if np.all(dry):
        return 0 * reference
    loss = rain.rain_loss(probability, reference, elevation, lat)
    return np.where(dry, 0 * reference, loss) if np.any(dry) else loss


def _compute(path: Path) -> Found:
    curve = Curve(inputs_at(path.frequency, path), _loss, _KNOTS)
    return Found({"rain": curve}, "section 2.2.1.1")


def method(chosen: Chosen, request: Request) -> Method:
    edition = rule_for(request).edition
    owner = f"{edition} rain"
    return Method(
        edition=edition,
        frequencies=frequencies(1, owner, request.extrapolate, "Rain is negligible there."),
        elevations=Range(0, 90, owner),
        compute=_compute,
        tested_to={"frequency": HIGHEST} if request.extrapolate else {},
    )
