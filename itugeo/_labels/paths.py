"""Paths through a Dataset's own air: rays through its profiles, and level paths."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import xarray as xr

from itugeo._budget import paths
from itugeo._budget.air import Atmosphere, Formula
from itugeo._budget.climate import Ground
from itugeo._budget.losses import cloud as cloud_loss
from itugeo._budget.losses import left_out, listing
from itugeo._budget.profiles import continued
from itugeo._cluster import at_once
from itugeo._errors import InputError, Wording, phrase, setting
from itugeo._labels import link, places
from itugeo._labels.blocks import Blocks, Input
from itugeo._labels.call import Call, Values
from itugeo._labels.climates import ground_altitude
from itugeo._labels.on_demand import on_demand
from itugeo._labels.variables import Names, Variables
from itugeo._labels.weather import profiles
from itugeo._labels.weather.surface import Weather
from itugeo._labels.weather.surroundings import CORNER, around_places, columns_at
from itugeo._physics import p840
from itugeo._physics.gas import layers
from itugeo._record import provenance
from itugeo._units import Range, intersection
from itugeo._vocabulary import QUANTITIES

_STATE = ("pressure", "temperature", "vapour_density")
_ENDS = ("lower_altitude", "upper_altitude", "satellite_altitude")
_ANNEX_1 = "P.676-13 Annex 1"
_ANGLES = {
    "apparent": Range(-90, 90, "an elevation"),
    "free_space": Range(-90, 90, "an elevation"),
    "from_space": Range(-90, 0, "angle='from_space'", "A satellite looks down: -90 is the nadir."),
}


def kind_of_angle(elevation: object, angle: str | None) -> str:
    """What an elevation is: as `angle` says, or else its own attribute, or else apparent."""
    own = getattr(elevation, "attrs", {}).get("angle")
    if not isinstance(own, str) or own not in _ANGLES:
        own = None
    if angle is None:
        return own or "apparent"
    if not isinstance(angle, str) or angle not in _ANGLES:
        choices = ", ".join(map(repr, _ANGLES))
        problem = phrase("{} must be one of {}, not {}", setting("angle"), choices, repr(angle))
        raise InputError(problem, argument="angle")
    if own is not None and own != angle:
        raise InputError(
            phrase(
                "{} contradicts the elevation, whose attribute says angle={}.",
                setting("angle", angle),
                repr(own),
            ),
            phrase(
                "Leave out {}; or, if the attribute is stale, pass elevation.drop_attrs().",
                setting("angle"),
            ),
            "angle",
        )
    return angle


def _frequencies(edition: p840.Edition | None) -> Range:
    if edition is None or edition.frequencies[1] >= layers.FREQUENCIES[1]:
        return Range(*layers.FREQUENCIES, _ANNEX_1)
    return Range(
        layers.FREQUENCIES[0],
        edition.frequencies[1],
        f"{_ANNEX_1} with {edition.label}",
        phrase(
            "For 200 to 1000 GHz use {}, or {}.",
            setting("cloud", "p840-6"),
            Wording("drop the liquid water from the Dataset", "--cloud none"),
        ),
    )


def _check_platform(upper: xr.Variable | None, satellite: xr.Variable | None) -> None:
    if upper is None or satellite is None:
        return
    if (upper > satellite).values.all():
        names = setting("upper_altitude"), setting("satellite_altitude")
        raise InputError(
            phrase("{} is above {}, where the path ends.", *names),
            phrase("Leave out {}.", names[0]),
            "upper_altitude",
        )


def _check_ends(lower: xr.Variable | None, upper: xr.Variable | None) -> None:
    if lower is None or upper is None:
        return
    if (upper < lower).values.all():
        raise InputError(
            phrase(
                "{} {} km is under the lower end of the path, {} km.",
                setting("upper_altitude"),
                f"{upper.values.max():g}",
                f"{lower.values.max():g}",
            ),
            "Loss is the same both ways: give the path from its lower end, with the elevation "
            "seen there.",
            "upper_altitude",
        )


def _between_columns(
    ds: xr.Dataset, sites: xr.Dataset, names: Names
) -> tuple[Call, Variables, Input]:
    """P.676-13 Annex 1, section 5, step 8: a call at the sites, the columns, and their weights."""
    if not isinstance(sites, xr.Dataset):
        raise ValueError(
            "sites must be a Dataset with lat and lon, such as itugeo.read_sites gives, "
            f"not {type(sites).__name__}"
        )
    weather, at_sites = Variables(ds, names), Variables(sites)
    around = around_places(weather, at_sites)
    # Under new names, since the sites may be a grid whose dimensions have the old ones.
    nodes = {weather.find(axis): f"itugeo_{axis}" for axis in ("lat", "lon")}
    moved = {new: ds.variables[old].to_base_variable() for old, new in nodes.items()}
    columns = columns_at(ds.drop_vars(list(nodes)).assign_coords(moved), around)
    frame = {
        key: each
        for key, each in ds.coords.variables.items()
        if not set(each.dims) & set(around.indices)
    }
    frame |= sites.set_coords([at_sites.find("lat"), at_sites.find("lon")]).coords.variables
    named = {**(names or {}), "lat": "itugeo_lat", "lon": "itugeo_lon"}
    weights = Input(xr.Variable(around.dims, around.weights))
    return Call(xr.Dataset(coords=frame)), Variables(columns, named), weights


def _site_altitude(sites: xr.Dataset) -> Input:
    own = places.own_altitude(Variables(sites))
    return own or Input(at_once(ground_altitude(sites).compute))


def _in_memory(call: Call, name: str) -> xr.Variable | None:
    found = call.inputs.get(name)
    return None if found is None or found.is_pending else found.variable


def _stage(
    blocks: Blocks, function: Any, outputs: Collection[str], using: Collection[str]
) -> list[xr.Variable]:
    return list(blocks.map(function, outputs, using=using).values())


def slant_path(ds: xr.Dataset, keywords: Mapping[str, Any]) -> xr.Dataset:
    """Loss, bending, dispersion and brightness temperature along rays through the profiles."""
    names, sites, cloud = keywords["names"], keywords["sites"], keywords["cloud"]
    angle = kind_of_angle(keywords["elevation"], keywords["angle"])
    if angle == "from_space" and keywords["satellite_altitude"] is None:
        problem = phrase(
            "{} needs {}, in km", setting("angle", angle), setting("satellite_altitude")
        )
        raise InputError(problem, argument="satellite_altitude")
    call = Call(ds, names)
    variables, weights = call.variables, None
    if sites is not None:
        call, variables, weights = _between_columns(ds, sites, names)
    call.forget_record(but=("month", "probability"))

    formulas = {
        "measured_profile": profiles.measured_profile(variables),
        "profile": Formula(continued, ("measured_profile",)),
    }
    recipe = Atmosphere(origins=(formulas, places.Sites(variables), Ground())).recipe(["profile"])
    edition = None
    if profiles.has_liquid(variables):
        edition = p840.edition("p840-9" if cloud is None else cloud)
    elif cloud is not None:
        advice = phrase("Leave out {} for the gases alone.", Wording("cloud=", "--cloud"))
        raise profiles.no_liquid(variables, advice)

    call.take("frequency", keywords["frequency"], _frequencies(edition))
    elevation = call.take("elevation", keywords["elevation"], _ANGLES[angle])
    call.check_place("elevation", keywords["elevation"])
    given = {name: keywords[name] for name in ("emissivity", "surface_temperature", *_ENDS)}
    if given["lower_altitude"] is None:
        given["lower_altitude"] = link.platform_altitude(call, None, keywords["elevation"])
    for name, value in given.items():
        if value is not None:
            call.take(name, value)
    if weights is not None:
        call.inputs["weights"] = weights
        if "lower_altitude" not in call.inputs:
            call.inputs["lower_altitude"] = _site_altitude(sites)
    if (skin := profiles.skin_temperature(variables)) is not None:
        call.inputs.setdefault("surface_temperature", skin)
    lower, upper, satellite = (_in_memory(call, name) for name in _ENDS)
    _check_ends(lower, upper)
    _check_platform(upper, satellite)

    in_the_air = "satellite_altitude" in call.inputs
    if satellite is not None:
        in_the_air = bool((satellite.values < layers.TOP).any())
    descends = "lower_altitude" in call.inputs if elevation is None else (elevation < 0).any()
    rays = paths.Rays(recipe.formulas, angle, in_the_air, edition.water if edition else None)
    groups = rays.groups(call.inputs, grazing=angle != "from_space" and bool(descends))

    blocks = call.blocks(recipe, across=None if weights is None else CORNER, lazy=sites is None)
    if not blocks.lazy:  # what is put off must not see later changes to the caller's arrays
        blocks.inputs = {name: Input(each.variable.copy()) for name, each in blocks.inputs.items()}
    found: dict[str, xr.Variable] = {}
    for group in groups:
        using = blocks.inputs.keys() - group.ignores
        stage = partial(_stage, blocks, partial(rays.blended, group.function), group.outputs, using)
        if blocks.lazy or not group.costly:
            results = stage()
        else:
            results = on_demand(stage, len(group.outputs), blocks.sizes(using))
        found |= zip(group.outputs, results, strict=True)

    editions = [_ANNEX_1]
    record = {"gas_method": f"{_ANNEX_1}: traced through the Dataset's profiles"}
    if edition:
        editions.append(edition.label)
        record["cloud_method"] = f"{edition.label}: {cloud_loss.EACH_LEVEL}"
    comment = left_out(["gas", "cloud"] if edition else ["gas"])
    title = "Slant path through profiles"
    attrs = provenance(title, editions + recipe.editions, **record, comment=comment)
    overrides = {} if edition else {"total": {"long_name": "gas attenuation"}}
    ordered = {name: found[name] for name in paths.OUTPUTS if name in found}
    return call.result(ordered, attrs, overrides)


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
    call = Call(ds, names)
    weather = Weather(call.variables, aloft=True)
    if weather.is_profile:  # so that the result can be drawn against height
        for key in filter(None, map(call.variables.find, ("altitude", "geopotential_height"))):
            call.carry(key, ds.variables[key])
    foggy = not phase and weather.gives("liquid_density")
    # Fog needs no pressure or humidity, so it may come alone.
    gassy = not foggy or any(map(weather.gives, ("pressure", "vapour_density")))
    needs = list(_STATE) if gassy else []
    if foggy or cloud is not None:
        needs += ["temperature", "liquid_density"]
    if not all(need in weather for need in needs):
        causes = [need for need in dict.fromkeys(needs) if not weather.gives(need)]
        raise call.variables.too_little(causes or _STATE)

    edition = p840.edition(cloud or "p840-9")
    used = {"gas": Range(*layers.FREQUENCIES, _ANNEX_1)} if gassy else {}
    outputs = ["oxygen", "water_vapour"] if gassy else []
    if foggy:
        used["cloud"] = cloud_loss.frequencies(edition)
        outputs.append("cloud")
    call.take("frequency", frequency, intersection(list(used.values())))
    if distance is not None:
        call.take("distance", distance)
    recipe = weather.atmosphere().recipe(needs)
    function = partial(
        paths.level_path, recipe.formulas, gassy, phase, edition.water if foggy else None
    )
    blocks = call.blocks(recipe)
    variables = blocks.map(function, [*outputs, "total"])
    if gassy and "pressure" in recipe.formulas["vapour_density"].needs:
        # Released results then have the pressure's dimensions, such as ERA5's levels, last.
        last = blocks.sizes(recipe.supplied_for(["pressure"]))
        variables = {name: each.transpose(..., *last) for name, each in variables.items()}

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
    return call.result(variables, attrs, overrides)
