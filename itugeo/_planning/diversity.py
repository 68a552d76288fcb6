"""How often enough sites of a network are within their margin against rain."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pyproj
import xarray as xr

from itugeo._atmosphere.ground import Sites
from itugeo._atmosphere.rain_climate import RainClimate
from itugeo._errors import InputError, phrase, setting
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments, Values
from itugeo._labelled.broadcast import apply, apply_several, together
from itugeo._labelled.recognition import Contents, Names
from itugeo._labelled.results import by_number, labelled, provenance
from itugeo._losses.attenuation import attenuation
from itugeo._losses.request import request_for
from itugeo._physics.arrays import flat, shape_of
from itugeo._physics.rain import diversity as physics
from itugeo._physics.rain import network
from itugeo._planning.partner import Partner, describe, partner_site, partner_terminal
from itugeo._record import RECORD
from itugeo._units import Array
from itugeo._vocabulary import attributes

_RAIN_ALONE = "The margin is for rain alone: gas, cloud and scintillation are not included."
_OUR_OWN = "More than two sites is itugeo's own extension of the ITU's method, and is simulated."
_BLANK_SITE = (
    "the availability is NaN where a site has no rain loss to count: its satellite is below the "
    "horizon, or one of its values is missing. Leave that site out."
)


class _Stations(NamedTuple):
    """Places with the thresholds of `_physics.diversity`, in the order that `_pair` takes."""

    rain: xr.Variable
    loss: xr.Variable
    lat: xr.Variable
    lon: xr.Variable


def _distance(lat_1: Array, lon_1: Array, lat_2: Array, lon_2: Array) -> Array:
    """In km along the geodesic of WGS84, as in the ITU's examples."""
    shape = shape_of(lat_1, lon_1, lat_2, lon_2)
    x1, y1, x2, y2 = (flat(each, shape) for each in (lon_1, lat_1, lon_2, lat_2))
    if x1.size == 1:  # pyproj takes an array of one item for a number, which NumPy deprecates
        x1, y1, x2, y2 = x1[0], y1[0], x2[0], y2[0]
    return np.reshape(pyproj.Geod(ellps="WGS84").inv(x1, y1, x2, y2)[2], shape) / 1000


def _pair(needed: Array, distance: Array, *thresholds: Array) -> Array:
    first, second = physics.Thresholds(*thresholds[:2]), physics.Thresholds(*thresholds[2:])
    return 100 * (1 - physics.pair_outage(first, second, distance, needed))


def _network(needed: Array, *stations: Array) -> Array:
    """The sites are the last axis of `stations`."""
    *columns, counts = np.broadcast_arrays(*stations, needed[..., None])
    held = np.empty(counts.shape[:-1])
    for cell in np.ndindex(held.shape):
        rain, loss, lat, lon = (each[cell] for each in columns)
        distances = _distance(lat[:, None], lon[:, None], lat, lon)
        outage = network.outage(physics.Thresholds(rain, loss), distances, int(counts[cell][0]))
        held[cell] = 100 * (1 - outage)
    return held


class _Links:
    """The links of a Dataset's places: their thresholds, and what a result must record."""

    def __init__(
        self, ds: xr.Dataset, terminal: Mapping[str, Values], extrapolate: bool, names: Names
    ) -> None:
        request = request_for(
            rain=True,
            total=False,
            probability=0.01,
            tilt=terminal["tilt"],
            extrapolate=extrapolate,
            names=names,
        )
        reference = attenuation(ds, terminal["frequency"], terminal["elevation"], request)
        self.arguments = Arguments(reference)
        self.arguments.forget("probability")
        margin = self.arguments.take("margin", terminal["margin"])
        sites = Sites(Contents(ds, names), self.arguments)
        raining = RainClimate(sites).read("rain_probability")
        lat, lon = sites.position
        inputs = margin, reference["rain"].variable, reference["elevation"].variable, lat, raining
        rain, loss = apply_several(physics.thresholds, (float, float), *together(*inputs))
        self.stations = _Stations(rain, loss, lat, lon)
        self.record = {key: value for key, value in reference.attrs.items() if key in RECORD}
        self.editions = [*re.findall(r"P\.\d+-\d+", self.record.pop("editions")), *sites.editions]


def _site_dimension(contents: Contents) -> Hashable:
    dims = {dim for each in places.locate(contents) for dim in each.dims}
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
            values.tolist(),
        )
        raise InputError(problem, argument="needed")
    dims = getattr(needed, "dims", ("needed",) if values.ndim else ())
    attrs = {"long_name": "number of sites needed", "units": "1"}
    return xr.Variable(dims, values.astype(np.int32), attrs)


def _of_pair(first: _Stations, second: _Stations, needed: xr.Variable) -> xr.Variable:
    distance = apply(_distance, *together(first.lat, first.lon, second.lat, second.lon))
    inputs = needed, distance, first.rain, first.loss, second.rain, second.loss
    return apply(_pair, *together(*inputs))


def _of_network(links: _Links, dim: Hashable, count: int, needed: xr.Variable) -> xr.Variable:
    if dim in needed.dims:
        raise InputError(f"needed is for the whole network, so it cannot vary along {dim!r}")
    links.arguments.watch(np.isnan, _BLANK_SITE, links.stations.loss)
    stations = [each.set_dims({**each.sizes, dim: count}) for each in links.stations]
    if count == 2:
        first, second = (_Stations(*(each.isel({dim: n}) for each in stations)) for n in (0, 1))
        return _of_pair(first, second, needed)
    return apply(_network, *together(needed, *stations, core=dim), core=dim)


def diversity(
    ds: xr.Dataset,
    terminal: Mapping[str, Values],
    *,
    needed: Values,
    partner: Partner | None,
    extrapolate: bool,
    names: Names,
) -> xr.DataArray:
    """`terminal` holds the margin, frequency, elevation and tilt."""
    contents, links_at = Contents(ds, names), partial(_Links, extrapolate=extrapolate)
    if partner is None:
        dim = _site_dimension(contents)
        count = ds.sizes[dim]
        counts = _needed(needed, count)
        links = links_at(ds, terminal, names=names)
        held = _of_network(links, dim, count, counts)
        subject, editions = f"{count} sites" if count > 1 else "1 site", links.editions
    else:
        count, counts = 2, _needed(needed, 2)
        site = partner_site(ds, partner)
        links = links_at(ds, terminal, names=names)
        its_names = {ours: key for ours, key in (names or {}).items() if key in site.variables}
        other = links_at(site, partner_terminal(site, contents, terminal), names=its_names)
        links.arguments.watch(np.isnan, _BLANK_SITE, other.stations.loss)
        for name, each in (("lat", other.stations.lat), ("lon", other.stations.lon)):
            attrs = {"long_name": f"partner's {attributes(name)['long_name']}", "units": "degree"}
            links.arguments.carry(f"partner_{name}", xr.Variable((), each.values, attrs))
        held = _of_pair(links.stations, other.stations, counts)
        subject, editions = f"{describe(site)} as partner", [*links.editions, *other.editions]
        links.record = other.record | links.record

    long_name = f"availability against rain, with {subject}"
    method, notes = "P.618-14: section 2.2.4.1", [_RAIN_ALONE, links.record.pop("comment", "")]
    if count > 2:
        long_name += " by itugeo's own extension"
        method += ", extended by itugeo to more than two sites"
        notes.append(_OUR_OWN)
    if "extrapolated" in links.record:
        long_name += f", extrapolated {links.record['extrapolated']}"
    record = provenance(long_name.capitalize(), by_number(editions)) | links.record
    record |= {"diversity_method": method, "comment": " ".join(filter(None, notes))}
    links.arguments.carry("needed", counts)
    labels = {"availability": {"long_name": long_name}}
    result = labelled({"availability": held}, links.arguments, record, labels)["availability"]
    kept = (*RECORD, "diversity_method", "itugeo_version")
    result = result.assign_attrs({key: record[key] for key in kept if key in record})
    return result.assign_coords(needed=counts)  # which makes it an index, if it is a list
