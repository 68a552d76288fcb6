"""Loss by cloud liquid water, by any edition of P.840."""

from __future__ import annotations

from functools import partial

import numpy as np

from itugeo._atmosphere.air import Air, liquid_kinds
from itugeo._atmosphere.choice import Chosen
from itugeo._atmosphere.climate import Climate
from itugeo._atmosphere.fitted import Fitted
from itugeo._atmosphere.weather import Weather
from itugeo._errors import InputError, Wording, joined, phrase, setting
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.ranges import Range
from itugeo._labelled.watch import Flags
from itugeo._losses import gas
from itugeo._losses.method import Curve, Found, Method, Path, cosecant
from itugeo._losses.request import Request
from itugeo._physics import p840
from itugeo._physics.p840 import MEASURED, REDUCED
from itugeo._units import ROUNDING, Array

_WORDS = {REDUCED: "content reduced to 0 degC", MEASURED: "measured content"}
_FITTED_TO = 0.1, 99  # the probabilities of the maps that P.840-6 and -8 fit
_CLOUD_TOP, _THINNEST = 6.0, 1.0  # km: where cloud ends, and at least how far above the rain


def frequencies(edition: p840.Edition) -> Range:
    advice = joined(setting("cloud", "p840-6"), "takes 0.1 to 1000 GHz.")
    return Range(
        *edition.frequencies, edition.label, advice if edition.frequencies[1] < 1000 else ""
    )


def _default_edition(air: Air) -> str:
    """The newest edition that takes the air's liquid water."""
    kinds = liquid_kinds(air)
    if len(kinds) == 2:
        fix = phrase("drop one, or give {} for {}", setting("cloud", "p840-9"), MEASURED)
        raise InputError(f"the Dataset has both {REDUCED} and {MEASURED}:", fix, "cloud")
    return "p840-8" if kinds == [REDUCED] else "p840-9"


def _kind_for(edition: p840.Edition, air: Air) -> str:
    """The kind of liquid content to use. The editions' coefficients do not suit each other's."""
    own_kind = next(iter(edition.absorption))
    kinds = liquid_kinds(air) or [own_kind]
    usable = [kind for kind in kinds if kind in edition.absorption]
    if len(usable) == 2:
        raise InputError(f"{edition.label} takes {REDUCED} or {MEASURED}, not both:", "drop one")
    if not usable:
        others = [name for name, row in p840.EDITIONS.items() if kinds[0] in row.absorption]
        raise InputError(
            f"{edition.label} takes {own_kind}, but this atmosphere has {kinds[0]},",
            phrase(
                "which goes with {}. The 2019 maps hold {}, and the 2023 maps {}.",
                joined(*(setting("cloud", name) for name in others), between=" or "),
                REDUCED,
                MEASURED,
            ),
            "cloud",
        )
    return usable[0]


def _cloud(edition: p840.Edition, kind: str, f: Array, elevation: Array, content: Array) -> Array:
    return edition.mass_absorption(f, kind) * cosecant(elevation) * content


def _above(content: Array, platform_altitude: Array, rain_height: Array) -> Array:
    """itugeo's own rule: cloud lies evenly from the rain height to its top."""
    top = np.maximum(_CLOUD_TOP, rain_height + _THINNEST)
    return content * np.clip((top - platform_altitude) / (top - rain_height), 0, 1)


def _outside_the_fit(probability: Array) -> Flags:
    low, high = _FITTED_TO
    return (probability < low * (1 - ROUNDING)) | (probability > high * (1 + ROUNDING))


def _column(edition: p840.Edition, lognormal: bool, path: Path) -> Found:
    air = path.air
    kind = _kind_for(edition, air)
    how = f"from {_WORDS[kind]}, log-normal" if lognormal else f"from {_WORDS[kind]}"
    if lognormal and edition.label != "P.840-9" and isinstance(air, Climate | Fitted):
        low, high = _FITTED_TO
        message = f"the log-normal form of {edition.label} holds from {low:g} to {high:g} % only."
        path.arguments.watch(_outside_the_fit, message, air.probability)
    if lognormal and edition.lognormal == "nodes" and isinstance(air, Climate):
        content = air.liquid_by_nodes()
    else:
        content = air.read(kind)
    if path.platform_altitude is not None:
        rain_height = path.rain_climate.read("rain_height")
        content = apply(_above, *together(content, path.platform_altitude, rain_height))
    loss = apply(partial(_cloud, edition, kind), *together(path.frequency, path.elevation, content))
    return Found({"cloud": Curve((loss,))}, how)


def _profiles(path: Path) -> Found:
    how = "from the liquid water and temperature of each level"
    return Found({"cloud": Curve((path.traced["cloud"],))}, how)


def method(chosen: Chosen, request: Request) -> Method:
    air, name, lognormal = chosen.air, request.losses["cloud"], "lognormal" in request.given
    # Cloud on levels absorbs at each level's own temperature, which beats a column's mean.
    traced = isinstance(air, Weather) and air.is_profile and air.gives("liquid_density")
    if name is None:
        name = "p840-9" if traced else _default_edition(air)
    edition = p840.edition(name)
    if lognormal and not edition.lognormal:
        raise InputError(
            f"{edition.label} has no log-normal form:", "choose a later edition", "cloud"
        )
    has_liquid = traced or liquid_kinds(air) or (isinstance(air, Fitted) and air.fits_any_liquid)
    limits, advice = frequencies(edition), ""
    if "gas" in request.losses:
        limits = limits._replace(advice=joined(gas.HIGHER, limits.advice))
        gas_alone = Wording("call gas_attenuation", "add --cloud none")
        advice = phrase("For the loss by gas alone, {}.", gas_alone)
    return Method(
        edition=edition.label,
        frequencies=limits,
        elevations=Range(p840.LOWEST_ELEVATION, 90, edition.label, advice_below=gas.LOWER),
        compute=_profiles if traced else partial(_column, edition, lognormal),
        missing=[] if has_liquid else ["liquid_content (cloud liquid water)"],
        advice=advice,
        tracing={"cloud": name} if traced else {},
    )
