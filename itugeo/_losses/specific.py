"""Loss and phase for each kilometre of air, and level paths through uniform air."""

from __future__ import annotations

from functools import partial

import xarray as xr

from itugeo._atmosphere.weather import Weather
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments, Values
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.ranges import Range, intersection
from itugeo._labelled.recognition import Names
from itugeo._labelled.results import labelled, provenance
from itugeo._losses.cloud import frequencies
from itugeo._losses.table import left_out, listing
from itugeo._losses.total import with_total
from itugeo._physics import p840
from itugeo._physics.gas import air, layers, line_sum
from itugeo._units import Array
from itugeo._vocabulary import QUANTITIES

_ANNEX_1 = "P.676-13 Annex 1"
_STATE = ("pressure", "temperature", "vapour_density")


def _gas(water: bool, kind: int, f: Array, length: Array, *state: Array) -> Array:
    pressure, temperature, density = state
    dry = air.dry_pressure(pressure, temperature, density)
    function = line_sum.water_vapour if water else line_sum.oxygen
    return length * function(f, dry, temperature, air.vapour_pressure(density, temperature), kind)


def _fog(water: p840.Water, f: Array, length: Array, temperature: Array, density: Array) -> Array:
    return length * density * p840.specific_coefficient(f, temperature, water)


def specific(
    ds: xr.Dataset,
    frequency: Values,
    *,
    distance: Values | None = None,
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
    needs = list(_STATE) if gassy else []
    if foggy or cloud is not None:
        needs += ["temperature", "liquid_density"]
    if not all(map(weather.has, needs)):
        causes = [need for need in dict.fromkeys(needs) if not weather.gives(need)]
        raise weather.contents.too_little(causes or _STATE)

    edition = p840.edition(cloud or "p840-9")
    used = {"gas": Range(*layers.FREQUENCIES, _ANNEX_1)} if gassy else {}
    if foggy:
        used["cloud"] = frequencies(edition)
    f = arguments.take("frequency", frequency, intersection(list(used.values())))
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
    units = "degree" if phase else "dB"
    title = "Attenuation on a terrestrial path"
    if distance is None:
        what, units, title = f"specific {what}", f"{units} km-1", f"Specific {what}"
    overrides = {}
    for name in variables:
        subject = (
            listing(used) if name == "total" else QUANTITIES[name].long_name.rpartition(" ")[0]
        )
        overrides[name] = {"long_name": f"{subject} {what}", "units": units}
    attrs = provenance(title, [each.owner for each in used.values()], comment=left_out(used))
    return labelled(variables, arguments, attrs, overrides)
