"""Cross-polar discrimination in rain and ice, by P.618-14 sections 4.1 and 4.3."""

from __future__ import annotations

import numpy as np

from itugeo._budget.air import Air, Atmosphere
from itugeo._budget.budget import Link, Method
from itugeo._budget.curves import Curve
from itugeo._budget.losses import rain
from itugeo._budget.request import Request
from itugeo._errors import phrase, setting, warn
from itugeo._physics.rain import p618
from itugeo._units import Array, Range

_EDITION = "P.618-14"
_LOWEST_DIRECT = 6.0  # GHz. Under that, all is computed here and then scaled.
_STEEPEST, _RUNS_AWAY = 60.0, 89.0  # degrees


def _xpd(
    probability: Array, f: Array, tilt: Array, reference: Array, elevation: Array, lat: Array
) -> Array:
    direct = np.maximum(f, _LOWEST_DIRECT)
    loss = p618.rain_loss(probability, reference, elevation, lat)
    xpd = p618.xpd(direct, elevation, probability, tilt, loss)
    return p618.scaled_xpd(xpd, direct, f, tilt, tilt)


def _curves(air: Air, link: Link) -> dict[str, Curve]:
    upright = link.elevation > _RUNS_AWAY
    if upright.any():
        warn(
            f"xpd is NaN above {_RUNS_AWAY:g} degrees of elevation, where the formula of P.618 "
            "grows without limit."
        )
    elevation = np.where(upright, np.nan, link.elevation)
    reference = rain.reference_loss(np.maximum(link.frequency, _LOWEST_DIRECT), air, link)
    return {"xpd": Curve((link.frequency, link.tilt, reference, elevation, air["lat"]), _xpd)}


def method(request: Request, atmosphere: Atmosphere) -> Method:
    owner, extrapolate = f"{_EDITION} cross-polarisation", "extrapolate" in request.switches
    steeper = phrase(
        "{} goes on to {} degrees, and marks the result.",
        setting("extrapolate", True),
        f"{_RUNS_AWAY:g}",
    )
    elevations = Range(0, _STEEPEST, owner, steeper, "The path must rise.")
    return Method(
        edition=_EDITION,
        how="section 4.1, with the canting spread taken as -5 lg(probability) between its decades",
        frequencies=Range(4, rain.HIGHEST, owner),
        elevations=Range(0, 90, owner) if extrapolate else elevations,
        needs=[("lat",), *rain.NEEDS],
        curves=_curves,
        assumptions=[
            "xpd is the value that is not exceeded. It is infinite where there is no rain loss."
        ],
        editions=["P.838-3"],
        tested_to={"elevation": _STEEPEST} if extrapolate else {},
    )
