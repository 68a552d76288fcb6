"""Loss and phase for each kilometre of air, and level paths through uniform air."""

from __future__ import annotations

from functools import partial
from typing import Any

import xarray as xr

from itugeo._atmosphere.weather import Weather
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments, Range
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.recognition import Names
from itugeo._labelled.results import NO_RAIN, labelled, provenance, with_total
from itugeo._physics import air, layers, line_sum, p840
from itugeo._vocabulary import QUANTITIES

_ANNEX_1 = "P.676-13 Annex 1"
_STATE = ("pressure", "temperature", "vapour_density")


def _gas(water: bool, kind: int, f: Any, length: Any, *state: Any) -> Any:
    pressure, temperature, density = state
    dry = air.dry_pressure(pressure, temperature, density)
    function = line_sum.water_vapour if water else line_sum.oxygen
    return length * function(f, dry, temperature, air.vapour_pressure(density, temperature), kind)


def _fog(water: p840.Water, f: Any, length: Any, temperature: Any, density: Any) -> Any:
    return length * density * p840.specific_coefficient(f, temperature, water)


def specific(
    ds: xr.Dataset,
    frequency: Any,
    *,
    distance: Any = None,
    phase: bool = False,
    cloud: str | None = None,
    names: Names = None,
) -> xr.Dataset:
    """dB/km, or degree/km with `phase`; with a `distance`, the sum over it (P.676-13 eq. 10)."""
    arguments, weather = Arguments(ds), Weather(ds, names, aloft=True)
    places.carry_places(weather.contents, arguments)
    if weather.is_profile:  # so that the result can be drawn against height
        for key in filter(None, map(weather.contents.find, ("altitude", "geopotential_height"))):
            arguments.carry(key, ds.variables[key])
    foggy = not phase and weather.gives("liquid_density")
    # Fog needs no pressure or humidity, so it may come alone.
    gassy = not foggy or any(map(weather.gives, ("pressure", "vapour_density")))
    needs = [*_STATE * gassy, *("temperature", "liquid_density") * (foggy or cloud is not None)]
    if not all(map(weather.has, needs)):
        causes = [need for need in dict.fromkeys(needs) if not weather.gives(need)]
        raise weather.contents.too_little(causes or _STATE)

    edition = p840.edition(cloud or "p840-9")
    used = {_ANNEX_1: layers.FREQUENCIES} if gassy else {}
    if foggy:
        used[edition.label] = edition.frequencies
    limits = Range(
        max(low for low, _ in used.values()),
        min(high for _, high in used.values()),
        " with ".join(used),
        "cloud='p840-6' takes 0.1 to 1000 GHz." if foggy else "",
    )
    f = arguments.take("frequency", frequency, limits)
    length = xr.Variable((), 1.0) if distance is None else arguments.take("distance", distance)
    f, length, *values = together(f, length, *map(weather.read, needs))

    parts = {}
    if gassy:
        kind = line_sum.PHASE if phase else line_sum.LOSS
        for name, water in (("oxygen", False), ("water_vapour", True)):
            parts[name] = apply(partial(_gas, water, kind), f, length, *values[:3])
    if foggy:
        parts["cloud"] = apply(partial(_fog, edition.water), f, length, *values[-2:])

    variables = with_total(parts)
    what = "phase dispersion" if phase else "attenuation"
    whole = " and ".join(["gas"] * gassy + ["cloud"] * foggy)
    overrides = {}
    for name in variables:
        subject = whole if name == "total" else QUANTITIES[name].long_name.rpartition(" ")[0]
        overrides[name] = {
            "long_name": f"{subject} {'specific ' * (distance is None)}{what}",
            "units": ("degree" if phase else "dB") + " km-1" * (distance is None),
        }
    title = f"Specific {what}" if distance is None else "Attenuation on a terrestrial path"
    return labelled(variables, arguments, provenance(title, used, comment=NO_RAIN), overrides)
