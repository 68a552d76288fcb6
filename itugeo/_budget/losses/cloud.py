"""Loss by cloud liquid water, by any edition of P.840."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from itugeo._budget.air import Air, Atmosphere, liquid_kinds
from itugeo._budget.budget import Link, Method, Need
from itugeo._budget.curves import Curve
from itugeo._budget.losses import gas
from itugeo._budget.request import Request
from itugeo._errors import InputError, Wording, joined, phrase, setting, warn
from itugeo._physics import p840
from itugeo._physics.p840 import MEASURED, REDUCED
from itugeo._units import ROUNDING, Range

EACH_LEVEL = "from the liquid water and temperature of each level"
_WORDS = {REDUCED: "content reduced to 0 degC", MEASURED: "measured content"}
_FITTED_TO = 0.1, 99  # the probabilities of the maps that P.840-6 and -8 fit
_CLOUD_TOP, _THINNEST = 6.0, 1.0  # km: where cloud ends, and at least how far above the rain


def frequencies(edition: p840.Edition) -> Range:
    advice = joined(setting("cloud", "p840-6"), "takes 0.1 to 1000 GHz.")
    return Range(
        *edition.frequencies, edition.label, advice if edition.frequencies[1] < 1000 else ""
    )


def _frequencies_in(
    request: Request, atmosphere: Atmosphere, edition: p840.Edition, traced: bool
) -> Range:
    """Those of the edition, with only such advice as suits this air and the other losses."""
    limits = frequencies(edition)
    has_gas = "gas" in request.losses
    higher = limits.advice if traced or MEASURED not in liquid_kinds(atmosphere) else ""
    if higher and has_gas and request.losses["gas"] not in (None, "annex1"):
        higher = phrase("With {}, {}", setting("gas", "annex1"), higher)
    lower: str = "No method for cloud goes lower."
    if limits.low >= 1:
        alone = joined(setting("cloud", "p840-8"), "goes down to 0.1 GHz.")
        lower = gas.below_1_ghz(request, atmosphere) if has_gas else alone
    return limits._replace(advice=joined(gas.HIGHER if has_gas else "", higher), advice_below=lower)


def _default_edition(atmosphere: Atmosphere) -> str:
    """The newest edition that takes the air's liquid water."""
    kinds = liquid_kinds(atmosphere)
    if len(kinds) == 2:
        fix = phrase("drop one, or give {} for {}", setting("cloud", "p840-9"), MEASURED)
        raise InputError(f"the Dataset has both {REDUCED} and {MEASURED}:", fix, "cloud")
    return "p840-8" if kinds == [REDUCED] else "p840-9"


def _kind_for(edition: p840.Edition, atmosphere: Atmosphere) -> str:
    """The kind of liquid content to use. The editions' coefficients do not suit each other's."""
    own_kind = next(iter(edition.absorption))
    kinds = liquid_kinds(atmosphere) or [own_kind]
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


def _column_curves(
    edition: p840.Edition, kind: str, liquid: str, air: Air, link: Link
) -> dict[str, Curve]:
    """`liquid` is the quantity that gives the content, which is of this `kind`."""
    if liquid != kind and edition.label != "P.840-9":
        (low, high), probability = _FITTED_TO, air["air_probability"]
        if np.any((probability < low * (1 - ROUNDING)) | (probability > high * (1 + ROUNDING))):
            warn(f"the log-normal form of {edition.label} holds from {low:g} to {high:g} % only.")
    content = air[liquid]
    if link.platform_altitude is not None:
        # itugeo's own rule: cloud lies evenly from the rain height to its top.
        base = air["rain_height"]
        top = np.maximum(_CLOUD_TOP, base + _THINNEST)
        content = content * np.clip((top - link.platform_altitude) / (top - base), 0, 1)
    loss = edition.mass_absorption(link.frequency, kind) * link.cosecant * content
    return {"cloud": Curve((loss,))}


def _traced_curves(air: Air, link: Link) -> dict[str, Curve]:
    return {"cloud": Curve((air["traced"]["cloud"],))}


def method(request: Request, atmosphere: Atmosphere) -> Method:
    name, lognormal = request.losses["cloud"], "lognormal" in request.switches
    # Cloud on levels absorbs at each level's own temperature, which beats a column's mean.
    traced = "cloudy_profile" in atmosphere and not lognormal
    if name is None:
        name = "p840-9" if traced else _default_edition(atmosphere)
    edition = p840.edition(name)
    if lognormal and not edition.lognormal:
        raise InputError(
            f"{edition.label} has no log-normal form:", "choose a later edition", "cloud"
        )

    limits, advice = _frequencies_in(request, atmosphere, edition, traced), ""
    if "gas" in request.losses:
        gas_alone = Wording("call gas_attenuation", "add --cloud none")
        advice = phrase("For the loss by gas alone, {}.", gas_alone)
    through_levels = Method(
        edition=edition.label,
        how=EACH_LEVEL,
        frequencies=limits,
        elevations=Range(p840.LOWEST_ELEVATION, 90, edition.label, advice_below=gas.LOWER),
        needs=[("cloudy_profile",), ("traced",)],
        curves=_traced_curves,
        advice=advice,
        tracing={"water": edition.water},
    )
    if traced:
        return through_levels

    kind = liquid = _kind_for(edition, atmosphere)
    if lognormal:
        by_nodes = edition.lognormal == "nodes" and "liquid_by_nodes" in atmosphere
        liquid = "liquid_by_nodes" if by_nodes else "fitted_liquid"
    needs: list[Need] = [(liquid,), ("rain_height",)] if request.aloft else [(liquid,)]
    return replace(
        through_levels,
        how=f"from {_WORDS[kind]}" + (", log-normal" if lognormal else ""),
        needs=needs,
        curves=partial(_column_curves, edition, kind, liquid),
        tracing={},
    )
