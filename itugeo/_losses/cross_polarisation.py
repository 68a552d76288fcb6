"""Cross-polar discrimination in rain and ice, by P.618-14 sections 4.1 and 4.3."""

from __future__ import annotations

from functools import partial

import numpy as np

from itugeo._atmosphere.choice import Chosen
from itugeo._errors import phrase, setting
from itugeo._labelled.broadcast import apply
from itugeo._labelled.ranges import Range
from itugeo._losses.method import Curve, Found, Method, Path
from itugeo._losses.rain import HIGHEST, inputs_at
from itugeo._losses.request import Request
from itugeo._physics.rain import p618 as rain
from itugeo._units import Array

_EDITION = "P.618-14"
_LOWEST_DIRECT = 6.0  # GHz. Under that, all is computed here and then scaled.
_STEEPEST = 60.0  # degrees


def _xpd(
    probability: Array, f: Array, tilt: Array, reference: Array, elevation: Array, lat: Array
) -> Array:
    direct = np.maximum(f, _LOWEST_DIRECT)
    loss = rain.rain_loss(probability, reference, elevation, lat)
    return rain.scaled_xpd(
        rain.xpd(direct, elevation, probability, tilt, loss), direct, f, tilt, tilt
    )


def _compute(path: Path) -> Found:
    direct = apply(partial(np.maximum, _LOWEST_DIRECT), path.frequency)
    inputs = path.frequency, path.settings["tilt"], *inputs_at(direct, path)
    how = "section 4.1, with the canting spread taken as -5 lg(probability) between its decades"
    note = "xpd is the value that is not exceeded. It is infinite where there is no rain loss."
    return Found({"xpd": Curve(inputs, _xpd)}, how, [note])


def method(chosen: Chosen, request: Request) -> Method:
    owner = f"{_EDITION} cross-polarisation"
    steeper = phrase(
        "{} goes on to the zenith, and marks the result.", setting("extrapolate", True)
    )
    elevations = Range(0, _STEEPEST, owner, steeper, "The path must rise.")
    return Method(
        edition=_EDITION,
        frequencies=Range(4, HIGHEST, owner),
        elevations=Range(0, 90, owner) if request.extrapolate else elevations,
        compute=_compute,
        tested_to={"elevation": _STEEPEST} if request.extrapolate else {},
    )
