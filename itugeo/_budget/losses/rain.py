"""Loss by rain, by P.618-14 section 2.2.1.1. P.618-13 has the same formulas."""

from __future__ import annotations

import numpy as np

from itugeo._budget.air import Air, Atmosphere
from itugeo._budget.budget import Link, Method, Need
from itugeo._budget.curves import RAIN_ENDS, Curve
from itugeo._budget.request import Request
from itugeo._errors import Wording, phrase, setting
from itugeo._physics.rain import p618
from itugeo._units import Array, Range

HIGHEST, EXTRAPOLATED = 55.0, 100.0  # GHz
NEEDS: list[Need] = [("altitude",), ("rain_height",), ("rain_rate_001",)]
_KNOTS = (0.01, 0.1, 1.0, RAIN_ENDS, RAIN_ENDS * (1 + 1e-9))


def frequencies(lowest: float, owner: str, request: Request, advice_below: str) -> Range:
    """The range of a method of P.618, which `extrapolate` takes on into E band."""
    if "extrapolate" in request.switches:
        advice = phrase("Gas and cloud, with {}, go higher.", Wording("rain=False", "no --rain"))
        return Range(lowest, EXTRAPOLATED, owner, advice, advice_below)
    option = setting("extrapolate", True)
    advice = phrase("{} goes on to {} GHz, and marks the result.", option, f"{EXTRAPOLATED:g}")
    return Range(lowest, HIGHEST, owner, advice, advice_below)


def reference_loss(frequency: Array, air: Air, link: Link) -> Array:
    """The loss at 0.01 %."""
    start = air["altitude"] if link.platform_altitude is None else link.platform_altitude
    depth, rate = air["rain_height"] - start, air["rain_rate_001"]
    return p618.reference_loss(frequency, link.elevation, link.tilt, air["lat"], depth, rate)


def _loss(probability: Array, reference: Array, elevation: Array, lat: Array) -> Array:
    dry = probability > RAIN_ENDS * (1 + 1e-12)
    if dry.all():
        return 0 * reference
    loss = p618.rain_loss(probability, reference, elevation, lat)
    return np.where(dry, 0 * reference, loss) if dry.any() else loss


def _curves(air: Air, link: Link) -> dict[str, Curve]:
    inputs = reference_loss(link.frequency, air, link), link.elevation, air["lat"]
    return {"rain": Curve(inputs, _loss, _KNOTS)}


def method(request: Request, atmosphere: Atmosphere) -> Method:
    owner = f"{request.p618.edition} rain"
    return Method(
        edition=request.p618.edition,
        how="section 2.2.1.1",
        frequencies=frequencies(1, owner, request, "Rain is negligible there."),
        elevations=Range(0, 90, owner),
        needs=[("lat",), *NEEDS],
        curves=_curves,
        editions=["P.838-3"],
        tested_to={"frequency": HIGHEST} if "extrapolate" in request.switches else {},
    )
