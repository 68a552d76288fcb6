"""The one site that `diversity` pairs each place with, and that site's own terminal."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import xarray as xr

from itugeo._errors import InputError
from itugeo._labelled import places
from itugeo._labelled.arguments import Values
from itugeo._labelled.recognition import Contents
from itugeo._planning.satellite import elevation_to

Partner: TypeAlias = xr.Dataset | str

_MOST_NAMES = 12  # in a message


def site_named(sites: xr.Dataset, name: str) -> xr.Dataset:
    """The one site of that name. Capitals count only where they tell two sites apart."""
    key = next((key for key in ("name", "site") if key in sites.variables), None)
    if key is None or sites[key].ndim != 1:
        problem = f"there is no list of names here in which to find {name!r}."
        raise InputError(problem, "Pick the partner from a list of sites with names.", "partner")
    names = [str(each) for each in sites[key].values]
    found = [n for n, each in enumerate(names) if each == name]
    found = found or [n for n, each in enumerate(names) if each.casefold() == name.casefold()]
    if len(found) > 1:
        raise InputError(f"{len(found)} sites are named {name!r}.", "Rename one.", "partner")
    if not found:
        more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
        listing = f"The names are: {', '.join(names[:_MOST_NAMES])}{more}."
        raise InputError(f"no site is named {name!r}.", listing, "partner")
    return sites.isel({sites[key].dims[0]: found[0]})


def partner_site(ds: xr.Dataset, partner: Partner) -> xr.Dataset:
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
    position = places.locate(Contents(partner))
    sizes = {dim: size for each in position for dim, size in each.sizes.items()}
    if (count := np.prod(list(sizes.values()))) != 1:
        problem = f"partner must be one site, and this Dataset has {count:,} places."
        raise InputError(problem, "Pick one, as in sites.isel(site=0).", "partner")
    return partner.isel(dict.fromkeys(sizes, 0))


def describe(site: xr.Dataset) -> str:
    """Its name, if it has one."""
    name = str(site["name"].values) if "name" in site.variables else ""
    return name or "a fixed site"


def partner_terminal(
    site: xr.Dataset, contents: Contents, terminal: Mapping[str, Values]
) -> dict[str, Values]:
    """The partner's margin, frequency, elevation and tilt: its own, or else those of the call."""
    return {name: _value_at(site, contents, name, given) for name, given in terminal.items()}


def _value_at(site: xr.Dataset, contents: Contents, name: str, given: Values) -> Values:
    if name in site.variables and site[name].notnull().all():
        return site[name].reset_coords(drop=True)
    position = places.locate(contents)
    dims = {dim for each in position for dim in each.dims}
    if not isinstance(given, xr.DataArray | xr.Variable) or not dims & set(given.dims):
        return given

    lat, lon = places.locate(Contents(site))
    if len(dims) == 1:  # the partner may be one of the listed sites
        same = np.flatnonzero(((position[0] == lat) & (position[1] == lon)).values)
        if same.size == 1:
            return _in_order(given, contents.ds).isel({dims.pop(): same[0]})
    coords = getattr(given, "coords", {})
    if (
        name == "elevation"
        and "satellite_longitude" in coords
        and "satellite_latitude" not in coords
    ):
        longitude = coords["satellite_longitude"].reset_coords(drop=True)
        return elevation_to(site, {"longitude": longitude})
    raise InputError(
        f"{name} differs from place to place, so the partner needs its own.",
        f"Give it one, as in partner.assign({name}=...).",
        "partner",
    )


def _in_order(given: xr.DataArray | xr.Variable, ds: xr.Dataset) -> xr.Variable:
    """The values in the order of the Dataset's labels, where both have them."""
    if isinstance(given, xr.Variable):
        return given
    shared = [dim for dim in given.dims if dim in given.indexes and dim in ds.indexes]
    moved = {
        dim: ds[dim].values for dim in shared if not given.indexes[dim].equals(ds.indexes[dim])
    }
    return given.sel(moved).variable
