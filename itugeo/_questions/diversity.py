"""How often enough sites of a network are within their margin against rain."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from itugeo._budget.budget import Arrays, Budget
from itugeo._budget.curves import RAIN_ENDS
from itugeo._budget.plan import Plan
from itugeo._budget.request import request_for
from itugeo._errors import InputError, phrase, setting, warn
from itugeo._labels import link, places
from itugeo._labels.atmosphere import plan_for
from itugeo._labels.blocks import Input
from itugeo._labels.call import Call, Values
from itugeo._labels.variables import Variables
from itugeo._physics.arrays import flat, shape_of
from itugeo._physics.rain import network
from itugeo._physics.rain.diversity import Thresholds, pair_outage, thresholds
from itugeo._questions.sky import elevation_to
from itugeo._record import RECORD, by_number, provenance
from itugeo._units import Array, not_numbers
from itugeo._vocabulary import attributes

_STATION = ("rain", "loss", "lat", "lon")  # its two thresholds, and its place
_TERMINAL = ("margin", "frequency", "elevation", "tilt")
_MOST_NAMES = 12  # in a message
_POOR_FIT = (
    "at one site or more, the ITU's log-normal fit is out less than half as often as the rain "
    "curve of P.618, so the availability may be too high. The fit cannot be out more often than it "
    "rains, which matters in dry places and for small margins. Compare the sites' own availability."
)
_RAIN_ALONE = "The margin is for rain alone: gas, cloud and scintillation are not included."
_OUR_OWN = "More than two sites is itugeo's own extension of the ITU's method, and is simulated."
_BLANK_SITE = (
    "the availability is NaN where a site has no rain loss to count: its satellite is below the "
    "horizon, or one of its values is missing. Leave that site out."
)


def distance_between(lat_1: Array, lon_1: Array, lat_2: Array, lon_2: Array) -> Array:
    """In km along the geodesic of WGS84, as in the ITU's examples."""
    shape = shape_of(lat_1, lon_1, lat_2, lon_2)
    x1, y1, x2, y2 = (flat(each, shape) for each in (lon_1, lat_1, lon_2, lat_2))
    if x1.size == 1:  # pyproj takes an array of one item for a number, which NumPy deprecates
        x1, y1, x2, y2 = x1[0], y1[0], x2[0], y2[0]
    return np.reshape(pyproj.Geod(ellps="WGS84").inv(x1, y1, x2, y2)[2], shape) / 1000


def _stations(budget: Budget, arrays: Arrays) -> dict[str, Array]:
    """The thresholds of each site, with a warning where their fit understates its outage."""
    air = budget.air(arrays)
    curve, margin = budget.parts(air)["rain"], air["margin"]
    reference, elevation, lat = curve.inputs
    found = thresholds(margin, reference, elevation, lat, air["rain_probability"])
    twice = 200 * found.outage()  # in percent
    by_curve = curve.at(twice.clip(budget.limits[0], RAIN_ENDS))
    if np.any((twice < RAIN_ENDS) & (by_curve > margin)):
        warn(_POOR_FIT)
    return {"rain": found.rain, "loss": found.loss, "lat": air["lat"], "lon": air["lon"]}


def _of_pair(first: list[Array], second: list[Array], needed: Array) -> Array:
    distance = distance_between(*first[2:], *second[2:])
    return 100 * (
        1 - pair_outage(Thresholds(*first[:2]), Thresholds(*second[:2]), distance, needed)
    )


def _with_partner(budget: Budget, arrays: Arrays) -> dict[str, Array]:
    partner = [arrays[f"partner_{name}"] for name in _STATION]
    if np.isnan(partner[1]).any():
        warn(_BLANK_SITE)
    stations = list(_stations(budget, arrays).values())
    return {"availability": _of_pair(stations, partner, arrays["needed"])}


def _of_network(budget: Budget, arrays: Arrays) -> dict[str, Array]:
    """The sites lie along the first axis."""
    *stations, needed = np.broadcast_arrays(*_stations(budget, arrays).values(), arrays["needed"])
    if np.isnan(stations[1]).any():
        warn(_BLANK_SITE)
    if len(needed) == 2:
        first, second = ([each[n] for each in stations] for n in (0, 1))
        return {"availability": _of_pair(first, second, needed[0])}
    held = np.empty(needed.shape[1:])
    for cell in np.ndindex(held.shape):
        rain, loss, lat, lon = (each[:, *cell] for each in stations)
        distances = distance_between(lat[:, None], lon[:, None], lat, lon)
        outage = network.outage(Thresholds(rain, loss), distances, int(needed[0, *cell]))
        held[cell] = 100 * (1 - outage)
    return {"availability": held}


def _site_dimension(variables: Variables) -> Hashable:
    dims = {dim for each in places.locate(variables) for dim in each.variable.dims}
    if "site" in dims:
        return "site"
    if len(dims) == 1:
        return dims.pop()
    raise InputError(
        "diversity needs a list of sites along `site`, such as read_sites gives.",
        "To pair each of these places with one site, give that site as partner.",
        "partner",
    )


def _needed(needed: Values, count: int) -> xr.Variable:
    values = np.asarray(needed)
    named = isinstance(needed, xr.DataArray | xr.Variable)
    is_numbers = values.dtype.kind in "fiu" and values.size > 0 and (named or values.ndim < 2)
    if not is_numbers or not np.isin(values, np.arange(1, count + 1)).all():
        problem = phrase(
            "{} must be a whole number from 1 to {}, the number of sites, not {}.",
            setting("needed"),
            count,
            re.sub(r"\.0\b", "", str(values.tolist())),
        )
        raise InputError(problem, argument="needed")
    dims = getattr(needed, "dims", ("needed",) if values.ndim else ())
    attrs = {"long_name": "number of sites needed", "units": "1"}
    return xr.Variable(dims, values.astype(np.int32), attrs)


def site_named(sites: xr.Dataset, name: str) -> xr.Dataset:
    """The one site of that name. Capitals count only where they tell two sites apart."""
    key = next((key for key in ("name", "site") if key in sites.variables), None)
    if key is None or sites[key].ndim != 1:
        problem = f"there is no list of names here in which to find {name!r}."
        raise InputError(problem, "Pick the partner from a list of sites with names.", "partner")
    names = [str(each) for each in sites[key].values]
    found = [n for n, each in enumerate(names) if each == name]
    if not found and key == "site" and np.array_equal(sites[key], np.arange(len(names))):
        names = [f"site {n + 1}" for n in range(len(names))]  # as messages call them
    found = found or [n for n, each in enumerate(names) if each.casefold() == name.casefold()]
    if len(found) > 1:
        raise InputError(f"{len(found)} sites are named {name!r}.", "Rename one.", "partner")
    if not found:
        more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
        listing = f"The names are: {', '.join(names[:_MOST_NAMES])}{more}."
        raise InputError(f"no site is named {name!r}.", listing, "partner")
    return sites.isel({sites[key].dims[0]: found[0]})


def _partner_site(ds: xr.Dataset, partner: xr.Dataset | str) -> xr.Dataset:
    """The partner as a Dataset of one place, with no dimension of places."""
    if isinstance(partner, str):
        # It is one of the Dataset's sites, so the call gives it its values as it does the others.
        own = ["margin", "frequency", "elevation"]
        return site_named(ds, partner).drop_vars(own, errors="ignore")
    if not isinstance(partner, xr.Dataset):
        raise InputError(
            f"partner must be one site, as a Dataset or by its name, not {partner!r:.60}.",
            "Give sites.isel(site=0), or xarray.Dataset(coords={'lat': 48.1, 'lon': 11.6}).",
            "partner",
        )
    position = places.position(Variables(partner))
    sizes = {dim: size for each in position for dim, size in each.sizes.items()}
    if (count := np.prod(list(sizes.values()))) != 1:
        problem = f"partner must be one site, and this Dataset has {count:,} places."
        raise InputError(problem, "Pick one, as in sites.isel(site=0).", "partner")
    return partner.isel(dict.fromkeys(sizes, 0))


def _at_partner(site: xr.Dataset, call: Call, name: str, given: Values | None) -> Values | None:
    """The partner's own margin, frequency, elevation or tilt, or else that of the call."""
    own = link.own_label(site, name)
    if own is not None and own.notnull().all():
        return own.reset_coords(drop=True)
    if not isinstance(given, xr.DataArray | xr.Variable):
        return given
    dims = {dim for each in places.locate(call.variables) for dim in each.variable.dims}
    varies = bool(dims & set(given.dims))
    if varies and len(dims) == 1:  # the partner may be one of the listed sites
        (lats, lons), (lat, lon) = places.position(call.variables), places.position(Variables(site))
        same = np.flatnonzero(((lats == lat) & (lons == lon)).values)
        if same.size == 1:
            return _in_order(given, call.ds).isel({dims.pop(): same[0]})
    coords = getattr(given, "coords", {})
    if (
        name == "elevation"
        and "satellite_longitude" in coords
        and "satellite_latitude" not in coords
    ):
        longitude = coords["satellite_longitude"].reset_coords(drop=True)
        return elevation_to(site, {"longitude": longitude})
    if varies:
        raise InputError(
            f"{name} differs from place to place, so the partner needs its own.",
            f"Give it one, as in partner.assign({name}=...).",
            "partner",
        )
    return given


def _in_order(given: xr.DataArray | xr.Variable, ds: xr.Dataset) -> xr.Variable:
    """The values in the order of the Dataset's labels, where both have them."""
    if isinstance(given, xr.Variable):
        return given
    shared = [dim for dim in given.dims if dim in given.indexes and dim in ds.indexes]
    moved = {
        dim: ds[dim].values for dim in shared if not given.indexes[dim].equals(ds.indexes[dim])
    }
    return given.sel(moved).variable


def _plan(call: Call, keywords: Mapping[str, Any]) -> Plan:
    if keywords["margin"] is None:
        raise not_numbers("margin", None)
    request = replace(request_for(keywords, only="rain"), whole_curve=True)
    return plan_for(call, request, also=("rain_probability", "lon"))


def _add_partner(call: Call, site: xr.Dataset, keywords: Mapping[str, Any]) -> Plan:
    """Give the call the partner's thresholds as inputs, and its place as labels."""
    terminal = {name: _at_partner(site, call, name, keywords[name]) for name in _TERMINAL}
    names = {ours: key for ours, key in (keywords["names"] or {}).items() if key in site.variables}
    partner = Call(site, names)
    plan = _plan(partner, {**keywords, **terminal, "names": names})
    found = partner.blocks(plan.recipe).map(partial(_stations, plan.budget), _STATION[:2])
    for name, place in zip(("lat", "lon"), places.position(partner.variables), strict=True):
        found[name] = place
        attrs = {"long_name": f"partner's {attributes(name)['long_name']}", "units": "degree"}
        call.carry(f"partner_{name}", xr.Variable((), place.values, attrs))
    call.inputs |= {f"partner_{name}": Input(each) for name, each in found.items()}
    return plan


def diversity(ds: xr.Dataset, keywords: Mapping[str, Any]) -> xr.DataArray:
    call = Call(ds, keywords["names"])
    dim = _site_dimension(call.variables) if keywords["partner"] is None else None
    count = 2 if dim is None else ds.sizes[dim]
    needed = _needed(keywords["needed"], count)
    if dim in needed.dims:
        raise InputError(f"needed is for the whole network, so it cannot vary along {dim!r}")
    site = None if dim is not None else _partner_site(ds, keywords["partner"])
    plans = [_plan(call, keywords)]
    call.inputs = {"needed": Input(needed), **call.inputs}
    function, subject = _of_network, f"{count} sites" if count > 1 else "1 site"
    if site is not None:
        plans.append(_add_partner(call, site, keywords))
        name = str(site["name"].values) if "name" in site.variables else ""
        function, subject = _with_partner, f"{name or 'a fixed site'} as partner"
    blocks = call.blocks(plans[0].recipe, across=dim)
    found = blocks.map(partial(function, plans[0].budget), ["availability"])

    record: dict[str, object] = {}
    for plan in reversed(plans):
        record |= {key: each for key, each in plan.record("rain").items() if key in RECORD}
    del record["editions"]
    long_name = f"availability against rain, with {subject}"
    method, notes = "P.618-14: section 2.2.4.1", [_RAIN_ALONE, str(record.pop("comment", ""))]
    if count > 2:
        long_name += " by itugeo's own extension"
        method += ", extended by itugeo to more than two sites"
        notes.append(_OUR_OWN)
    if "extrapolated" in record:
        long_name += f", extrapolated {record['extrapolated']}"
    editions = by_number(each for plan in plans for each in plan.editions)
    record = provenance(long_name.capitalize(), editions) | record
    record |= {"diversity_method": method, "comment": " ".join(filter(None, notes))}

    call.carry("needed", needed)
    result = call.result(found, record, {"availability": {"long_name": long_name}})["availability"]
    kept = (*RECORD, "diversity_method", "itugeo_version")
    result = result.assign_attrs({key: record[key] for key in kept if key in record})
    return result.assign_coords(needed=needed)  # which makes it an index, if it is a list
