"""Choose the atmosphere and the methods of a call, and put their losses together."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import Any

import xarray as xr

from itugeo._atmosphere.air import Air, liquid_kinds
from itugeo._atmosphere.climate import LOGNORMAL, MAPS, WEIBULL, Climate, maps_named
from itugeo._atmosphere.fitted import Fitted
from itugeo._atmosphere.weather import Weather, holds_weather
from itugeo._errors import ItugeoWarning, Wording, joined, phrase, setting
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments, Range
from itugeo._labelled.recognition import Contents, Names
from itugeo._labelled.results import NO_RAIN, by_number, labelled, provenance, with_total
from itugeo._losses import cloud, gas, slant_path
from itugeo._physics import p840

_HUMIDITY = "vapour_density (or any other measure of humidity)"
_TITLES = {(True, True): "gas and cloud", (True, False): "gas", (False, True): "cloud"}


@dataclass(frozen=True)
class Request:
    """The arguments of a call that choose its atmosphere and methods."""

    probability: Any = None
    month: Any = None
    maps: object = "2019"
    gas: str | None = None
    cloud: str | None = None
    lognormal: bool = False
    weibull: bool = False
    names: Names = None
    with_gas: bool = True
    with_cloud: bool = True


def _atmosphere(ds: xr.Dataset, arguments: Arguments, request: Request) -> tuple[Air, str]:
    """The air to work on, and the name of the maps that it came from, if it did."""
    maps, contents = maps_named(request.maps), Contents(ds, request.names)
    parameters = (*LOGNORMAL * request.lognormal, *WEIBULL * request.weibull)
    own_fit = any(contents.find(name) is not None for name in parameters)
    if request.probability is not None and not own_fit:
        if "probability" in ds.dims and "maps" not in ds.attrs and holds_weather(contents):
            warnings.warn(
                "with `probability`, the atmosphere comes from the ITU's maps, and the Dataset's "
                "own statistics are not used. Leave `probability` out to use them.",
                ItugeoWarning,
                stacklevel=4,
            )
        parts = {"gas": request.with_gas, "cloud": request.with_cloud}
        forms = {"lognormal": request.lognormal, "weibull": request.weibull}
        found = Climate(
            contents, arguments, request.probability, request.month, maps, **parts, **forms
        )
        return found, maps
    origin = str(ds.attrs.get("maps", ""))
    if request.month is not None or maps not in ("2019", origin):
        raise ValueError(
            f"{'maps' if request.month is None else 'month'} chooses among the ITU's maps, which "
            "are read only when probability is given. Give probability, or leave it out too."
        )
    places.carry_places(contents, arguments)
    air: Air = Weather(ds, request.names)
    if origin in MAPS:
        air.editions += re.findall(r"P\.\d+-\d+", str(ds.attrs.get("editions", "")))
    if parameters:
        air = Fitted(air, contents, arguments, parameters, request.probability, request.cloud)
    return air, origin if origin in MAPS else ""


def _ranges(method: gas.Method | None, edition: p840.Edition | None) -> tuple[Range, Range]:
    """The frequencies and elevations that all the chosen methods take."""
    rows = [] if method is None else [(method.label, method.frequencies, method.lowest_elevation)]
    if edition is not None:
        rows.append((edition.label, edition.frequencies, p840.LOWEST_ELEVATION))
    owner = " with ".join(row[0] for row in rows)
    wider = phrase(
        "{} with {}", Wording("gas_attenuation", "--cloud none"), setting("gas", "annex1")
    )
    higher = [joined(wider, "takes 1 to 1000 GHz.")] * (method is not None)
    higher += [joined(setting("cloud", "p840-6"), "takes 0.1 to 1000 GHz.")] * (edition is not None)
    low, high = max(row[1][0] for row in rows), min(row[1][1] for row in rows)
    lowest = max(row[2] for row in rows)
    rays = Wording("slant_path", "`itugeo spectrum`")
    lower = phrase("{} goes down to 0 degrees, and {} below the horizontal.", wider, rays)
    return (
        Range(low, high, owner, joined(*higher) if high < 1000 else ""),
        Range(lowest, 90, owner, lower if lowest else joined(rays, "goes below the horizontal.")),
    )


def _check_needs(
    air: Air, contents: Contents, method: gas.Method | None, with_cloud: bool, with_gas: bool
) -> None:
    needs = [] if method is None else method.needs(air)
    missing = [need for need in needs if not any(map(air.has, need.split(" or ")))]
    if len(missing) > 1 and isinstance(air, Weather):  # name the cause, not what follows from it
        missing = [need for need in missing if not air.gives(need.split()[-1])] or missing
    advice = []
    if with_cloud and not liquid_kinds(air):
        if not missing and with_gas:
            advice.append(
                phrase(
                    "For the loss by gas alone, {}.",
                    Wording("call gas_attenuation", "add --cloud none"),
                )
            )
        missing.append("liquid_content (cloud liquid water)")
    if missing:
        if places.has_places(contents):
            instead = Wording("probability", "--probability in place of --weather")
            advice.append(phrase("To take the atmosphere from the ITU's maps, give {}.", instead))
        words = [
            need if "mean" in need else need.replace("vapour_density", _HUMIDITY)
            for need in missing
        ]
        raise contents.too_little(words, joined(*advice))


def attenuation(ds: xr.Dataset, frequency: Any, elevation: Any, request: Request) -> xr.Dataset:
    arguments = Arguments(ds)
    air, maps = _atmosphere(ds, arguments, request)
    contents = Contents(ds, request.names)
    method = edition = None
    if request.with_gas:
        usual = MAPS[maps].gas if maps else "annex1"
        method = gas.method_named(usual if request.gas is None else request.gas)
    if request.with_cloud:
        edition = p840.edition(
            cloud.default_edition(air) if request.cloud is None else request.cloud
        )
    frequencies, elevations = _ranges(method, edition)
    f = arguments.take("frequency", frequency, frequencies)
    angle = arguments.elevation(elevation, elevations)

    parts: dict[str, xr.Variable] = {}
    record: dict[str, str] = {"maps": maps} if maps else {}
    profile = air if isinstance(air, Weather) and air.is_profile else None
    traced = profile is not None and method is gas.METHODS["annex1"]
    # Cloud on levels absorbs at each level's own temperature, which beats a column's mean.
    layered = profile is not None and request.with_cloud and profile.gives("liquid_density")
    surface_method, needs_column = None if traced else method, request.with_cloud and not layered
    _check_needs(air, contents, surface_method, needs_column, request.with_gas)
    if traced or layered:
        name = (request.cloud or "p840-9") if layered else None
        parts, used = slant_path.profile_loss(
            ds, f, angle, gas=traced, cloud=name, names=request.names
        )
        air.editions += used
    if method is not None:
        how = "traced through the Dataset's profiles"
        if not traced:
            parts["oxygen"], parts["water_vapour"], how = method.loss(air, f, angle)
        record["gas_method"] = f"{method.label}: {how}" + ", Weibull content" * request.weibull
    if edition is not None:
        how = "from the liquid water and temperature of each level"
        if not layered:
            kind = cloud.kind_for(edition, air)
            parts["cloud"], how = cloud.loss(
                edition, kind, f, angle, _liquid(air, edition, kind, request)
            )
        record["cloud_method"] = f"{edition.label}: {how}" + ", log-normal" * request.lognormal

    order = [name for name in ("oxygen", "water_vapour", "cloud") if name in parts]
    variables = with_total({name: parts[name] for name in order})
    subject = f"{_TITLES[request.with_gas, request.with_cloud]} attenuation"
    notice = MAPS[maps].notice if maps and request.with_cloud and not air.has(p840.MEASURED) else ""
    attrs = provenance(
        subject.capitalize(),
        [*(row.label for row in (method, edition) if row is not None), *by_number(air.editions)],
        **record,
        comment=f"{NO_RAIN} {notice}".strip(),
    )
    return labelled(variables, arguments, attrs, {"total": {"long_name": subject}})


def _liquid(air: Air, edition: p840.Edition, kind: str, request: Request) -> xr.Variable:
    if request.lognormal and not edition.lognormal:
        raise ValueError(f"{edition.label} has no log-normal form: choose a later edition")
    if request.lognormal and edition.lognormal == "nodes" and isinstance(air, Climate):
        return air.liquid_by_nodes()
    return air.read(kind)
