"""What `ds.itu` shows of itself: what it found in the Dataset, and what it can compute."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

import xarray as xr

from itugeo._budget.climate import REPLACEABLE
from itugeo._budget.losses import parts_of_total
from itugeo._labels import places
from itugeo._labels.link import own_label
from itugeo._labels.variables import Variables
from itugeo._labels.weather import profiles
from itugeo._labels.weather.surface import Weather, holds_weather, origin_of
from itugeo._names import TABLE
from itugeo._vocabulary import LINK

_FROM_THE_MAPS = (
    *("attenuation", "availability", "sky_noise", "diversity", "gas_attenuation"),
    *("cloud_attenuation", "rain_attenuation", "scintillation", "cross_polarisation"),
    *("risk", "fades", "climate", "rain_climate"),
)
_GEOMETRY = ("geostationary_elevation", "satellite_elevation", "look_angles", "elevation_shares")
_LABEL_WIDTH = 22

Lines = Iterator[tuple[str, str]]


def _places(variables: Variables) -> str:
    if not places.has_places(variables):
        return "none. For the ITU's maps, the Dataset needs lat and lon."
    keys = variables.find("lat"), variables.find("lon")
    sizes = {dim: n for key in keys for dim, n in variables.ds.variables[key].sizes.items()}
    shape = " by ".join(f"{size:,}" for size in sizes.values()) or "one"
    return f"{shape}, from {keys[0]} and {keys[1]}"


def _recognised(variables: Variables) -> str:
    """Each variable of the weather, with the quantity that it counts as."""
    quantities: dict[object, str] = {}
    for quantity in TABLE:
        if (
            quantity not in ("lat", "lon", *REPLACEABLE)
            and (key := variables.find(quantity)) is not None
        ):
            quantities.setdefault(key, quantity)
    return ", ".join(name if name == key else f"{name} ({key})" for key, name in quantities.items())


def _from_own_air(weather: Weather) -> list[str]:
    has_state = "pressure" in weather and "temperature" in weather
    has_vapour = "vapour_density" in weather or "vapour_content" in weather
    has_gas = (
        has_state and has_vapour and (weather.gives("vapour_density") or not weather.is_profile)
    )
    has_cloud = "liquid_content" in weather or "reduced_liquid_content" in weather
    usable = {
        "attenuation": has_gas and has_cloud,
        "gas_attenuation": has_gas,
        "cloud_attenuation": has_cloud,
        "slant_path": has_gas and profiles.profile_dimension(weather.variables) is not None,
        "specific_attenuation": has_gas and weather.gives("vapour_density"),
    }
    return [name for name, is_usable in usable.items() if is_usable]


def _own_air(variables: Variables) -> Lines:
    ds, weather = variables.ds, Weather(variables)
    vertical = profiles.profile_dimension(variables)
    if origin := origin_of(variables):
        yield "Air", f"a climate from the {origin} maps"
    else:
        yield "Air", "values at the surface" if vertical is None else f"profiles along {vertical}"
    used = profiles.sources(variables).items()
    found = ", ".join(name if name == key else f"{name} ({key})" for name, key in used)
    yield "Recognised", found or _recognised(variables)
    methods = _from_own_air(weather)
    if methods and "probability" in ds.dims:
        methods.append("availability")
    elif methods and _is_series(ds, vertical):
        methods.append("statistics")
    yield "From this air", ", ".join(methods) or "nothing yet. Call a method to see what it lacks."


def _is_series(ds: xr.Dataset, vertical: object = None) -> bool:
    dated = [dim for dim in ds.dims if dim == "time" or ds[dim].dtype.kind == "M"]
    return "probability" not in ds.coords and any(dim != vertical for dim in dated)


def _lines(ds: xr.Dataset) -> Lines:
    variables = Variables(ds)
    has_places = places.has_places(variables)
    yield "Places", _places(variables)
    if own := [name for name in (*REPLACEABLE, *LINK) if own_label(ds, name) is not None]:
        yield "Own values for rain", ", ".join(own)
    if losses := [name for name in (*parts_of_total(), "total") if name in ds.data_vars]:
        yield "Losses", ", ".join(losses)
        methods = ["plot", "save"]
        if "total" in losses and "probability" in ds.dims:
            methods.append("availability")
        if _is_series(ds):
            methods.append("statistics")
        yield "From these losses", ", ".join(methods)
    elif holds_weather(variables) or (variables.find("temperature") and not has_places):
        yield from _own_air(variables)
    elif has_places:
        key = variables.find("surface_altitude") or variables.find("altitude")
        yield "Altitude", "the ground of P.1511" if key is None else f"from {key}"
        yield "From the ITU's maps", ", ".join(_FROM_THE_MAPS)
    if has_places:
        yield "Towards satellites", ", ".join(_GEOMETRY)


def overview(ds: xr.Dataset) -> str:
    """A few lines of text. No loss is computed, and a Dataset that cannot be used says why."""
    lines = []
    try:
        for line in _lines(ds):
            lines.append(line)
    except ValueError as error:
        lines.append(("Cannot be used", str(error)))
    indent = " " * _LABEL_WIDTH
    wrapped = (
        textwrap.fill(
            text, 96, initial_indent=f"{label}:".ljust(_LABEL_WIDTH), subsequent_indent=indent
        )
        for label, text in lines
    )
    return "\n".join(["<itugeo accessor>", *wrapped])
