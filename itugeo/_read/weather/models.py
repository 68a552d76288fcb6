"""Bring the output of weather models to plain fields: WRF, hybrid levels, THREDDS and CMIP.

Everything here is lazy, and a Dataset that needs none of it passes unchanged.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from itugeo._errors import InputError
from itugeo._labels.samples import samples
from itugeo._labels.variables import hybrid_coefficients
from itugeo._units import Array, extremes, is_unit_of, unit_for
from itugeo._vocabulary import attributes

_IFS_LEVELS = Path(__file__).with_name("ifs_l137.csv")

# WRF's own constants.
_BASE_THETA, _REFERENCE_PRESSURE, _KAPPA, _WRF_GRAVITY = 300.0, 1e5, 2 / 7, 9.81
_WRF_SURFACE = {"T2": "t2m", "Q2": "mixing_ratio_2m", "TSK": "skt", "HGT": "surface_altitude"}
_WRF_PLACES = {"XLAT": "lat", "XLONG": "lon", "XLAT_M": "lat", "XLONG_M": "lon"}
_METGRID_LEVELS = "num_metgrid_levels"
_HYBRID_REFERENCE = 1e5  # Pa: P0, where a file leaves it out

_THREDDS = {
    "Temperature_isobaric": "temperature",
    "Relative_humidity_isobaric": "relative_humidity",
    "Specific_humidity_isobaric": "specific_humidity",
    "Geopotential_height_isobaric": "geopotential_height",
    "Cloud_mixing_ratio_isobaric": "specific_liquid",
    "Cloud_water_mixing_ratio_isobaric": "specific_liquid",
    "Pressure_surface": "surface_pressure",
    "Geopotential_height_surface": "surface_altitude",
    "Temperature_surface": "surface_temperature",
    "Precipitable_water_entire_atmosphere": "vapour_content",
    "Precipitable_water_entire_atmosphere_single_layer": "vapour_content",
    "Temperature_height_above_ground": "temperature_2m",
    "Dewpoint_temperature_height_above_ground": "dew_point_2m",
    "Relative_humidity_height_above_ground": "relative_humidity_2m",
    "Specific_humidity_height_above_ground": "specific_humidity_2m",
}


def plain_fields(ds: xr.Dataset) -> xr.Dataset:
    """The Dataset with fields that the accessor can use."""
    steps = (
        _wrf,
        _with_plain_axes,
        _thredds,
        _with_projected_places,
        on_common_levels,
        _hybrid,
        _liquid_path,
        _without_radar,
    )
    for step in steps:
        ds = step(ds)
    return ds


def _field(values: xr.Variable, units: str, source: str, assumption: str = "") -> xr.Variable:
    """A derived variable. Results repeat its source and the assumption."""
    attrs = {"units": units, "derived_from": source}
    if assumption:
        attrs["derived_assuming"] = assumption
    return xr.Variable(values.dims, values.data, attrs)


def with_wrf_times(ds: xr.Dataset) -> xr.Dataset:
    """WRF gives its dates as text in `Times`. They become the coordinate `time`."""
    if "Times" not in ds.variables or "Time" not in ds.dims or "time" in ds.variables:
        return ds
    texts = np.atleast_1d(ds["Times"].values).astype(str)
    times = pd.to_datetime(texts, format="%Y-%m-%d_%H:%M:%S", errors="coerce")
    if times.hasnans:  # an idealised run starts in the year 1
        return ds
    return ds.drop_vars("Times").rename(Time="time").assign_coords(time=times)


def _wrf(ds: xr.Dataset) -> xr.Dataset:
    """WRF stores departures from a base state, and heights between its levels."""
    if "south_north" not in ds.dims or not _WRF_PLACES.keys() & set(ds.variables):
        return ds
    ds, fields = with_wrf_times(ds), {}
    own = ds.variables
    if {"T", "P", "PB"} <= set(own):
        pressure = own["P"] + own["PB"]
        exner = (pressure / _REFERENCE_PRESSURE) ** _KAPPA
        fields["pressure"] = _field(pressure, "Pa", "P+PB")
        fields["temperature"] = _field((own["T"] + _BASE_THETA) * exner, "K", "T")
        ds = ds.drop_vars(["T", "P", "PB"])
    if {"PH", "PHB"} <= set(own):
        edges = (own["PH"] + own["PHB"]) / _WRF_GRAVITY
        middles = (
            edges[{"bottom_top_stag": slice(-1)}] + edges[{"bottom_top_stag": slice(1, None)}]
        ) / 2
        dims = ["bottom_top" if dim == "bottom_top_stag" else dim for dim in middles.dims]
        heights = xr.Variable(dims, middles.data)
        fields["geopotential_height"] = _field(heights, "m", "PH+PHB")
    if "PRES" in own and _METGRID_LEVELS in own["PRES"].dims:
        # In WRF's input, the first level is the ground of the model that the fields came from.
        fields["pressure"] = _field(own["PRES"], "Pa", "PRES")
        if "PSFC" not in own:
            fields["surface_pressure"] = fields["pressure"][{_METGRID_LEVELS: 0}]
        if "GHT" in own:
            fields["surface_altitude"] = _field(own["GHT"][{_METGRID_LEVELS: 0}], "m", "GHT")
    staggered = [dim for dim in ds.dims if str(dim).endswith("_stag")]
    ds = ds.drop_dims(staggered).assign(fields)
    for key, name in _WRF_SURFACE.items():
        if key in ds.data_vars:
            ds = ds.assign({name: ds[key].assign_attrs(derived_from=key)}).drop_vars(key)
    for key, name in _WRF_PLACES.items():
        if key in own:
            place = own[key].copy(deep=False)
            place.attrs = {**place.attrs, "units": attributes(name)["units"]}
            times = [dim for dim in place.dims if str(dim).lower() == "time"]
            first, last = (place[dict.fromkeys(times, end)].compute() for end in (0, -1))
            # A nest that follows a storm keeps its places along time.
            ds = ds.drop_vars(key).assign_coords({name: first if first.equals(last) else place})
    return ds


def _with_plain_axes(ds: xr.Dataset) -> xr.Dataset:
    """A file of points repeats its levels and times for each station and profile. Once will do."""
    for key, each in list(ds.coords.variables.items()):
        if each.ndim > 1 and (key in each.dims or (key == "time" and "profile" in each.dims)):
            dim, whole = key if key in each.dims else "profile", each.compute()
            first = whole[{other: 0 for other in each.dims if other != dim}]
            if first.broadcast_equals(whole):
                ds = ds.drop_vars([key]).assign_coords({key: first})
            elif is_unit_of("pressure", each.attrs.get("units")) and "pressure" not in ds:
                ds = ds.drop_vars([key]).assign(pressure=each)
    return ds


def _thredds(ds: xr.Dataset) -> xr.Dataset:
    """THREDDS names a field by its parameter and kind of level, and numbers each set of axes."""
    found = {name: key for key, name in _THREDDS.items() if key in ds and name not in ds}
    if not found:
        return ds
    fields = {}
    for name, key in found.items():
        field = ds[key]
        heights = [dim for dim in field.dims if str(dim).startswith("height_above_ground")]
        if heights and 2 not in field[heights[0]]:
            continue
        fields[name] = field.sel(dict.fromkeys(heights, 2), drop=True).assign_attrs(
            derived_from=key
        )
    main = fields.get("temperature", fields.get("temperature_2m"))
    times = [
        dim for dim in (() if main is None else main.dims) if re.fullmatch(r"time\d*", str(dim))
    ]
    for name, field in fields.items():
        for dim in field.dims:
            if times and dim != times[0] and re.fullmatch(r"time\d*", str(dim)):
                field = field.reset_coords(drop=True).rename({dim: times[0]})
                fields[name] = field.reindex({times[0]: ds[times[0]]})
    ds = ds.drop_vars(list(found.values())).assign(fields)
    ds = ds.drop_dims([dim for dim in ds.dims if all(dim not in each.dims for each in ds.values())])
    return ds


def _with_projected_places(ds: xr.Dataset) -> xr.Dataset:
    """Latitude and longitude for a grid that has only x, y and a CF grid mapping."""
    mappings = [each.attrs for each in ds.variables.values() if "grid_mapping_name" in each.attrs]
    placed = any(str(key).lower() in ("lat", "latitude") for key in ds.variables)
    kinds = {each.attrs.get("standard_name"): key for key, each in ds.coords.items()}
    x = kinds.get("projection_x_coordinate", kinds.get("grid_longitude"))
    y = kinds.get("projection_y_coordinate", kinds.get("grid_latitude"))
    if placed or not mappings or x is None or y is None:
        return ds

    crs = pyproj.CRS.from_cf(mappings[0])
    metres = 1000.0 if ds[x].attrs.get("units") == "km" else 1.0
    to_degrees = pyproj.Transformer.from_crs(crs, crs.source_crs or 4326, always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(ds[x].values * metres, ds[y].values * metres))
    dims = (*ds[y].dims, *ds[x].dims)
    return ds.assign_coords(
        lat=(dims, lat, {"units": "degrees_north"}), lon=(dims, lon, {"units": "degrees_east"})
    )


def pressure_axes(ds: xr.Dataset) -> list[Hashable]:
    """The dimensions whose coordinates are pressures."""
    return [
        dim
        for dim in ds.dims
        if dim in ds.coords
        and is_unit_of("pressure", ds[dim].attrs.get("units"))
        and not re.search("hybrid|sigma", str(ds[dim].attrs), re.IGNORECASE)
        and not hybrid_coefficients(ds, dim)
    ]


def _hectopascals(axis: xr.DataArray) -> Array:
    return np.round(unit_for("pressure", axis.attrs["units"]).convert(axis.values.astype(float)), 4)


def on_common_levels(ds: xr.Dataset) -> xr.Dataset:
    """Put the fields that have pressure levels of their own on those of temperature."""
    axes = pressure_axes(ds)
    temperatures = [
        each
        for key, each in ds.data_vars.items()
        if str(key).lower() in ("temperature", "t", "ta")
        or each.attrs.get("standard_name") == "air_temperature"
    ]
    main = next((dim for each in temperatures for dim in each.dims if dim in axes), None)
    if main is None:
        return ds
    for dim in axes:
        keys = [key for key, each in ds.data_vars.items() if dim in each.dims]
        if dim == main or any(main in ds[key].dims for key in keys):
            continue
        others = ds[keys].assign_coords({dim: _hectopascals(ds[dim])}).rename({dim: main})
        others = others.reindex({main: _hectopascals(ds[main])})
        ds = ds.drop_dims([dim]).assign({key: others[key].variable for key in keys})
    return ds


def _pascals(variable: xr.Variable, usual: str = "") -> xr.Variable:
    """With no unit, a pressure like that of the ground shows by its size if it is in hPa."""
    units = variable.attrs.get("units") or usual
    if not units:
        units = "hPa" if 300 < extremes(next(samples(variable))[0])[1] < 1200 else "Pa"
    scale = 100 * unit_for("pressure", units).scale
    return variable if scale == 1 else variable * scale


def _model_levels(ds: xr.Dataset) -> Hashable | None:
    """The dimension of hybrid or sigma levels, if there is one."""
    for dim in ds.dims:
        attrs = ds[dim].attrs if dim in ds.coords else {}
        text = f"{dim} {attrs.get('standard_name')} {attrs.get('long_name')}".lower()
        said = re.search("hybrid|sigma|model.level", text) or (dim == "level" and "lnsp" in ds)
        if (
            (said or hybrid_coefficients(ds, dim))
            and dim not in pressure_axes(ds)
            and any(
                dim in each.dims
                and (each.ndim > 2 or str(key).lower() in ("t", "ta", "temperature"))
                for key, each in ds.data_vars.items()
                if "bnds" not in str(key)
            )
        ):
            return dim
    return None


def _surface_fields(ds: xr.Dataset, dim: Hashable) -> xr.Dataset:
    """ECMWF keeps the ground's `lnsp` and `z` on model level 1, and leaves the others empty."""
    for key in ("lnsp", "z"):
        if key not in ds:
            continue
        field = ds[key]
        if dim in field.dims and 1 in ds[dim]:
            corner = field.isel({other: 0 for other in field.dims if other != dim}).compute()
            if key == "lnsp" or corner.drop_sel({dim: 1}).isnull().all():
                field = field.sel({dim: 1}, drop=True)
        ds = ds.assign(
            {
                key: field.squeeze(
                    [each for each in field.dims if str(each).startswith("lev_")], drop=True
                )
            }
        )
    if "lnsp" in ds and dim not in ds["lnsp"].dims:
        pressure = xr.Variable(ds["lnsp"].dims, np.exp(ds["lnsp"].astype(float).data))
        ds = ds.drop_vars("lnsp")
        if "sp" not in ds:
            ds = ds.assign(sp=_field(pressure, "Pa", "lnsp"))
    return ds


def _cf_terms(ds: xr.Dataset, dim: Hashable) -> dict[str, xr.Variable]:
    """The variables of the levels' formula, by CF's names for them."""
    formula = ds[dim].attrs.get("formula_terms") or ds[dim].encoding.get("formula_terms", "")
    terms = dict(re.findall(r"(\w+):\s*(\S+)", formula))
    found = {term: ds.variables[key] for term, key in terms.items() if key in ds.variables}
    pair = hybrid_coefficients(ds, dim) or ("hyam", "hybm")
    if not found.keys() & {"b", "sigma"} and set(pair) <= set(ds.variables):
        found |= {"a": ds.variables[pair[0]], "b": ds.variables[pair[1]]}
    for key in {"P0", "p0"} & set(ds.variables):
        found.setdefault("p0", ds.variables[key])
    for term in {"a", "ap", "b"} & set(found):
        if found[term].ndim != 1 or found[term].dims == (dim,):
            continue
        values = found[term].values
        if pair[0] != "hyam" and values.size == ds.sizes[dim] + 1:  # the edges of the levels
            found[term] = xr.Variable(dim, (values[1:] + values[:-1]) / 2, found[term].attrs)
        else:  # CDO lists all the model's levels
            found[term] = xr.Variable(
                dim, values[ds[dim].values.astype(int) - 1], found[term].attrs
            )
    return found


def _fixed_part(terms: dict[str, xr.Variable]) -> tuple[xr.Variable, str]:
    """The coefficient a in Pa, and what that assumes. Files give a pressure, or a share of P0."""
    a = terms["ap" if "ap" in terms else "a"].compute()
    if is_unit_of("pressure", a.attrs.get("units")):
        return _pascals(a), ""
    if a.max() > 1:
        # Over a whole column, a reaches a tenth of the pressure at the ground or more.
        is_whole = terms["b"].min() < 0.1 and terms["b"].max() > 0.9
        return a * 100 if is_whole and a.max() < 500 else a, ""
    if "p0" in terms:
        return a * _pascals(terms["p0"]), ""
    assumption = "The hybrid levels come with no reference pressure P0, so it is taken as 1000 hPa."
    return a * _HYBRID_REFERENCE, assumption if a.max() > 0 else ""


def _numbered_coefficients(ds: xr.Dataset, dim: Hashable) -> tuple[Array | None, str]:
    """Rows of a (Pa) and b at the half levels, from the top down, and what they assume."""
    for each in ds.data_vars.values():
        if dim in each.dims and np.size(each.attrs.get("GRIB_pv", ())) > 2:
            return np.reshape(each.attrs["GRIB_pv"], (2, -1)), ""
    # ECMWF's NetCDF leaves them out. Of its models, only that of ERA5 has more than 91 levels.
    attrs = [ds.attrs, *(each.attrs for each in ds.data_vars.values())]
    from_ecmwf = re.search("ecmf|ecmwf|grib_to_netcdf", str(attrs), re.IGNORECASE)
    numbers = ds[dim].values
    if numbers.min() >= 1 and (numbers.max() == 137 or (from_ecmwf and 91 < numbers.max() < 137)):
        assumption = "The pressures of the model levels are those of ECMWF's 137 levels."
        return np.loadtxt(_IFS_LEVELS, delimiter=",").T, assumption
    return None, ""


def _hybrid(ds: xr.Dataset) -> xr.Dataset:
    """Pressure on hybrid levels: a + b * surface pressure (CF conventions, appendix D)."""
    if (dim := _model_levels(ds)) is None:
        return ds
    for key, each in ds.data_vars.items():
        named = str(key).lower() in ("pressure", "pres", "pl", "pfull")
        if dim in each.dims and (named or each.attrs.get("standard_name") == "air_pressure"):
            return ds
    ds = _surface_fields(ds, dim)
    terms = _cf_terms(ds, dim)
    surfaces = ("surface_pressure", "sp", "ps", "PS", "aps", "PSFC", "psfc")
    surface = terms.get("ps", next((ds.variables[key] for key in surfaces if key in ds), None))
    if surface is None:
        return ds
    assumption = ""
    if "sigma" in terms:
        b = terms["sigma"].to_base_variable()
        a = _pascals(terms["ptop"], "Pa") * (1 - b) if "ptop" in terms else 0 * b
    elif "b" in terms and terms.keys() & {"a", "ap"}:
        (a, assumption), b = _fixed_part(terms), terms["b"]
    else:
        halves, assumption = _numbered_coefficients(ds, dim)
        if halves is None:
            return ds
        numbers = ds[dim].values.astype(int)
        if numbers.max() >= halves.shape[1]:
            raise InputError(f"the file has no coefficients for model level {numbers.max()}.")
        a, b = (xr.Variable(dim, (row[numbers - 1] + row[numbers]) / 2) for row in halves)
    pressure = _pascals(surface) * b.compute() + a.compute()
    like = max((each for each in ds.values() if dim in each.dims), key=lambda each: each.ndim)
    pressure = pressure.transpose(*like.dims, ..., missing_dims="ignore")
    return ds.assign(pressure=_field(pressure, "Pa", str(dim), assumption))


def _liquid_path(ds: xr.Dataset) -> xr.Dataset:
    """CMIP's `clwvi` is liquid and ice together, and `clivi` the ice."""
    if "clwvi" not in ds or "clivi" not in ds or "lwp" in ds:
        return ds
    liquid = (ds.variables["clwvi"] - ds.variables["clivi"]).clip(min=0)
    units = ds["clwvi"].attrs.get("units", "kg m-2")
    return ds.assign(lwp=_field(liquid, units, "clwvi-clivi"))


def _without_radar(ds: xr.Dataset) -> xr.Dataset:
    """Drop what an instrument's file holds for each of its frequencies, as Cloudnet's files do."""
    if "frequency" not in ds.dims or "itugeo_version" in ds.attrs:
        return ds
    return ds.drop_dims("frequency")
