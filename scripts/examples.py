"""The ITU's validation examples, each worked through itugeo's public interface.

A case takes a table as a Dataset along `row`, and returns our values for the columns it checks.
The tests and `validate.py` both run them.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

import itugeo
from itugeo import p618, p676, p835, p838, p840, p1623
from itugeo._physics.gas import air, layers

Found = dict[str, ArrayLike]
Work = Callable[[xr.Dataset], Found]

STATE = ["pressure", "temperature", "vapour_density"]
MEANS = [f"mean_{name}" for name in STATE]
GASES = ("oxygen", "water_vapour")

# These need the ITU's monthly maps of 2023.
NOT_AT_HAND = ("p2145-0_monthly", "p840-9_monthly")


def sites(t: xr.Dataset) -> xr.Dataset:
    places = t[[name for name in ("lat", "lon", "altitude", "rain_rate_001") if name in t]]
    return (
        places.assign(altitude=t.altitude_m.assign_attrs(units="m"))
        if "altitude_m" in t
        else places
    )


def specific(t: xr.Dataset) -> Found:
    state = t.dry_pressure, t.temperature, t.vapour_density
    return p676.specific_attenuation(t.frequency, *state)._asdict()


def standard_layers(t: xr.Dataset) -> Found:
    """At 28 GHz and 30 degrees. The interface has no layers, so this reaches inside."""
    edges = layers.STANDARD_EDGES
    middles = (edges[:-1] + edges[1:]) / 2
    profile = p835.atmosphere(altitude=middles)
    pressure, temperature, density = (profile[name].values for name in STATE)
    e = air.vapour_pressure(density, temperature)
    index = air.refractive_index(pressure - e, temperature, e)
    loss = profile.itu.specific_attenuation(28)
    return {
        "thickness": np.diff(edges),
        "mid_height": middles,
        **{name: profile[name] for name in STATE},
        "refractive_index": index,
        "path_length": layers.path_lengths(edges, index, 30.0),
        **{name: loss[name] for name in GASES},
    }


def slant_path(t: xr.Dataset) -> Found:
    paths = []
    for row in t.to_dataframe().itertuples():
        ends = () if np.isnan(row.upper_altitude) else (row.lower_altitude, row.upper_altitude)
        paths.append(p835.atmosphere().itu.slant_path(row.frequency, row.elevation, *ends))
    return {
        "attenuation": [float(path.total) for path in paths],
        "bending_rad": np.radians([float(path.bending) for path in paths]),
    }


def instantaneous(t: xr.Dataset) -> Found:
    weather = t[["pressure", "temperature", "relative_humidity"]]
    loss = weather.itu.gas_attenuation(t.frequency, t.elevation, gas="annex2")
    return {
        **{name: loss[name] for name in GASES},
        "oxygen_height": p676.oxygen_height(t.frequency, *(t[name] for name in STATE)),
        "water_vapour_height": p676.water_vapour_height(t.frequency),
    }


def statistical(t: xr.Dataset) -> Found:
    loss = sites(t).itu.gas_attenuation(t.frequency, t.elevation, t.probability, maps="2023")
    climate = sites(t).itu.climate(t.probability, maps="2023")
    return {
        **{name: loss[name] for name in GASES},
        **{name: climate[name] for name in STATE + MEANS},
    }


def statistical_from_inputs(t: xr.Dataset) -> Found:
    own = t[[*STATE, *MEANS, "vapour_content"]]
    loss = own.itu.gas_attenuation(t.frequency, t.elevation, gas="annex2")
    return {name: loss[name] for name in GASES}


def weibull(t: xr.Dataset) -> Found:
    loss = sites(t).itu.gas_attenuation(t.frequency, 90, t.probability, maps="2023", weibull=True)
    return {"zenith_water_vapour": loss.water_vapour}


def edition_12(t: xr.Dataset) -> Found:
    own = t[[*STATE, "vapour_content", "altitude"]]
    return {"gas": own.itu.gas_attenuation(t.frequency, t.elevation, gas="p676-12").total}


def from_maps(maps: str, *names: str) -> Work:
    def case(t: xr.Dataset) -> Found:
        climate = sites(t).itu.climate(t.probability, maps=maps)
        return {name: climate[name] for name in names}

    return case


def p2145(t: xr.Dataset) -> Found:
    plain = from_maps("2023", *STATE, *MEANS, "vapour_content", "mean_vapour_content")(t)
    fit = sites(t).itu.climate(t.probability, maps="2023", weibull=True)
    return {**plain, "weibull_shape": fit.weibull_shape, "weibull_scale": fit.weibull_scale}


def cloud(maps: str, lognormal: bool = False) -> Work:
    def case(t: xr.Dataset) -> Found:
        path = t.frequency, t.elevation, t.probability
        return {
            "cloud": sites(t).itu.cloud_attenuation(*path, maps=maps, lognormal=lognormal).cloud
        }

    return case


def cloud_9(t: xr.Dataset) -> Found:
    content = from_maps("2023", "liquid_content")(t)
    return {**cloud("2023")(t), **content, "mass_absorption": p840.mass_absorption(t.frequency)}


def temperature(t: xr.Dataset) -> Found:
    found = {"annual": sites(t).itu.climate(50).temperature}
    # The monthly vapour maps do not come with the package, so `climate` cannot give months.
    cube = itugeo.open_cube("p1510-1", month=range(1, 13)).temperature.compute()
    monthly = cube.interp(lat=t.lat, lon=t.lon)
    return found | {f"month_{month}": monthly.sel(month=month) for month in range(1, 13)}


def altitude(t: xr.Dataset) -> Found:
    return {"altitude_m": 1000 * t[["lat", "lon"]].itu.climate(50).altitude}


def rain_maps(**columns: str) -> Work:
    """Fields of `rain_climate`, by the names of the table's columns."""

    def case(t: xr.Dataset) -> Found:
        climate = sites(t).itu.rain_climate(0.01)
        return {column: climate[name] for column, name in columns.items()}

    return case


def rainy_months(t: xr.Dataset) -> Found:
    """A month's rainfall is its hours of rain times its mean rain rate."""
    hours = 24 * np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])[t.month - 1]
    raining = sites(t).itu.rain_climate(0.01, month=t.month).rain_probability
    return {"rainfall": hours * raining / 100 * t.mean_rain_rate}


def rain_rate(t: xr.Dataset) -> Found:
    """The table's search stops short of the root, so ask for the probability that it reached."""
    reached = t.reached_probability.where(t.rain_rate > 0, t.probability)
    climate = sites(t).itu.rain_climate(reached)
    return {name: climate[name] for name in ("rain_rate", "rain_probability")}


def specific_rain(t: xr.Dataset) -> Found:
    found = p838.coefficients(t.frequency, t.elevation, t.tilt)._asdict()
    found["k_h"], found["alpha_h"] = p838.coefficients(t.frequency, 0, tilt=0)
    found["k_v"], found["alpha_v"] = p838.coefficients(t.frequency, 0, tilt=90)
    loss = p838.specific_attenuation(t.frequency, t.elevation, t.rain_rate, t.tilt)
    return {**found, "specific_rain": loss}


def rain(t: xr.Dataset) -> Found:
    loss = sites(t).itu.rain_attenuation(t.frequency, t.elevation, t.probability, tilt=t.tilt)
    return {"rain": loss.rain}


def given_listed_rate(work: Work) -> Work:
    return lambda t: work(t.assign(rain_rate_001=t.rain_rate))


def given_exact_rate(work: Work) -> Work:
    """With R0.01 as the exact root of P.837 Annex 1, which the ITU's totals use."""

    def case(t: xr.Dataset) -> Found:
        return work(t.assign(rain_rate_001=sites(t).itu.rain_climate(0.01).rain_rate.variable))

    return case


def site_climate(t: xr.Dataset) -> dict[str, xr.DataArray]:
    """What the plain formulas need to know about a place."""
    climate = sites(t).itu.rain_climate(0.01)
    return {
        "lat": t.lat,
        "altitude": t.altitude if "altitude" in t else sites(t).itu.climate(50).altitude,
        **{name: climate[name] for name in ("rain_height", "rain_rate_001", "rain_probability")},
    }


def path_rain_probability(t: xr.Dataset) -> Found:
    site = site_climate(t)
    needs = {name: site[name] for name in ("altitude", "rain_height", "rain_probability")}
    return {
        "rain_probability": site["rain_probability"],
        "path_rain_probability": p618.path_rain_probability(t.elevation, **needs),
    }


def antenna(t: xr.Dataset) -> dict[str, xr.DataArray]:
    return {name: t[name] for name in ("antenna_diameter", "antenna_efficiency") if name in t}


def scintillation(t: xr.Dataset) -> Found:
    fade = sites(t).itu.scintillation(t.frequency, t.elevation, t.probability, **antenna(t))
    return {"scintillation": fade.scintillation}


def low_angle(t: xr.Dataset) -> Found:
    fade = p618.low_angle_fading(
        t.frequency,
        t.elevation,
        t.probability,
        lat=t.lat,
        altitude=sites(t).itu.climate(50).altitude,
        gradient_probability=t.gradient_probability,
        wet_refractivity=sites(t).itu.rain_climate(0.01).wet_refractivity,
        water_share=(t.c0 - 76) / 6,
        extrapolate=True,
        **antenna(t),
    )
    return {"scintillation": fade}


def total(**methods: str) -> Work:
    def case(t: xr.Dataset) -> Found:
        path = t.frequency, t.elevation, t.probability
        loss = sites(t).itu.attenuation(*path, tilt=t.tilt, **antenna(t), **methods)
        parts = {name: loss[name] for name in ("cloud", "rain", "scintillation", "total")}
        return {"gas": loss.oxygen + loss.water_vapour, **parts}

    return case


total_14 = total(rain="p618-14", maps="2023")
total_13 = total(rain="p618-13", gas="p676-12")


def cross_polarisation(t: xr.Dataset) -> Found:
    path = t.frequency, t.elevation, t.probability
    return {"xpd": p618.cross_polarisation(*path, rain=t.rain, tilt=t.tilt, extrapolate=True)}


def scaling_fits(t: xr.Dataset) -> tuple[Found, dict[str, p618.LogNormal]]:
    """The fits at the two frequencies: as columns of the table, and as keywords."""
    first, second = (
        p618.lognormal_fit(frequency, t.elevation, tilt=t.tilt, **site_climate(t))
        for frequency in (t.frequency_1, t.frequency_2)
    )
    return fit_columns(first, second), {"fit": first, "to_fit": second}


def fit_columns(first: p618.LogNormal, second: p618.LogNormal) -> Found:
    return {
        "log_mean_1": first.mean,
        "log_sigma_1": first.sigma,
        "log_mean_2": second.mean,
        "log_sigma_2": second.sigma,
    }


def scaling_rain(t: xr.Dataset) -> Found:
    columns, fits = scaling_fits(t)
    known = t.rain_1, t.frequency_1, t.frequency_2
    return {**columns, "rain_2": p618.simultaneous_rain(*known, 100 * t.risk_fraction, **fits)}


def scaling_risk(t: xr.Dataset) -> Found:
    columns, fits = scaling_fits(t)
    known = t.rain_1, t.frequency_1, t.frequency_2
    return {**columns, "risk_fraction": p618.simultaneous_risk(*known, t.rain_2, **fits) / 100}


def diversity_gain(t: xr.Dataset) -> Found:
    gain = p618.diversity_gain(t.rain, t.frequency, t.elevation, t.separation, t.baseline_angle)
    return {"diversity_gain": gain}


def one_of_pair(t: xr.Dataset, number: int) -> xr.Dataset:
    """The columns of site 1 or 2, without their suffix."""
    suffix = f"_{number}"
    own = {name: name.removesuffix(suffix) for name in map(str, t) if name.endswith(suffix)}
    return t[list(own)].rename(own)


def diversity_outage(t: xr.Dataset) -> Found:
    pair = xr.concat([one_of_pair(t, 1), one_of_pair(t, 2)], "site")
    held = sites(pair).itu.diversity(pair.margin, t.frequency, pair.elevation, tilt=t.tilt)
    return {"outage": 100 - held}


def outage_at_listed_distance(t: xr.Dataset) -> Found:
    """The table's 30.24 km is not the distance between its sites, which is 30.35 km."""
    keywords = {}
    for number in (1, 2):
        site = one_of_pair(t, number)
        climate = site_climate(site)
        keywords[f"margin_{number}"] = site.margin
        keywords[f"rain_probability_{number}"] = climate["rain_probability"]
        keywords[f"fit_{number}"] = p618.lognormal_fit(
            t.frequency, site.elevation, tilt=t.tilt, for_diversity=True, **climate
        )
    outage = p618.diversity_outage(t.separation, **keywords)
    return {**fit_columns(keywords["fit_1"], keywords["fit_2"]), "outage": outage}


def non_geostationary(t: xr.Dataset) -> Found:
    """The ITU's outage is a share of the time above the horizon, and ours of that in the bins."""
    site = sites(t).isel(row=0)
    bins = t.swap_dims(row="elevation")
    frequency, tilt = float(t.frequency[0]), float(t.tilt[0])
    rain_alone = {"rain": True, "gas": "none", "cloud": "none", "scintillation": False}
    each = site.itu.availability(t.margin, frequency, t.elevation, tilt=tilt, **rain_alone)
    whole = site.itu.availability(
        bins.margin, frequency, shares=bins.share, tilt=tilt, **rain_alone
    )
    return {
        "probability": 100 - each,
        "total_outage": float(100 - whole) * float(t.share.sum()) / 100,
    }


def fade_duration(t: xr.Dataset) -> Found:
    found = p1623.fade_duration(t.margin, t.frequency, t.elevation, t.duration, t.probability)
    return {name: values for name, values in found._asdict().items() if name in t}


def fade_slope(t: xr.Dataset) -> Found:
    """The table has twice our constant, and an interval that is outside the method's range."""
    found = p1623.fade_slope(
        t.slope, t.margin, t.interval, t.cutoff, climate_factor=0.01 * 2**0.5, extrapolate=True
    )
    return {
        "slope_sigma": found.sigma,
        "signed_fraction": found.signed_fraction,
        "absolute_fraction": found.absolute_fraction,
    }


class Case(NamedTuple):
    """A table, how to work it, and the greatest relative error that the tests allow."""

    table: str
    work: Work
    needs_2023: bool = False
    limit: float = 1e-6
    note: str = ""


LISTED, EXACT, MAPPED = "R0.01 as listed", "R0.01 as the exact root", "R0.01 from the map"

CASES = [
    Case("p676-13_specific", specific),
    Case("p676-13_layers", standard_layers),
    Case("p676-13_slant_path", slant_path),
    Case("p676-13_instantaneous", instantaneous, needs_2023=True),
    Case("p676-13_statistical", statistical, needs_2023=True),
    Case("p676-13_statistical_monthly", statistical_from_inputs, needs_2023=True),
    Case("p676-13_weibull", weibull, needs_2023=True),
    Case("p676-12_attenuation", edition_12),
    Case("p840-9_attenuation", cloud_9, needs_2023=True),
    Case("p840-9_lognormal", cloud("2023", lognormal=True), needs_2023=True),
    Case("p840-8_attenuation", cloud("2019")),
    Case("p840-8_liquid_content", from_maps("2019", "reduced_liquid_content")),
    Case("p2145-0_annual", p2145, needs_2023=True),
    Case("p836-6_content", from_maps("2019", "vapour_content")),
    Case("p836-6_density", from_maps("2019", "vapour_density")),
    Case("p1510-1_temperature", temperature),
    Case("p1511-3_altitude", altitude, limit=1.0),
    Case("p453-14_wet_refractivity", rain_maps(wet_refractivity="wet_refractivity")),
    Case("p839-4_rain_height", rain_maps(rain_height="rain_height")),
    Case("p837-7_map", rain_maps(rain_rate="rain_rate_001")),
    Case("p837-7_monthly", rainy_months),
    Case("p837-7_rain_rate", rain_rate),
    Case("p838-3_specific", specific_rain),
    Case("p618-14_rain", given_listed_rate(rain), note=LISTED),
    Case("p618-14_rain", rain, limit=3e-4, note=MAPPED),
    Case("p618-14_rain_curves", rain),
    Case("p1815-1_rain_curves", rain),
    Case("p618-14_rain_probability", path_rain_probability),
    Case("p618-14_scintillation", scintillation),
    Case("p618-14_scintillation_deep", low_angle),
    Case("p618-14_scintillation_shallow", low_angle),
    Case("p618-14_total", given_exact_rate(total_14), needs_2023=True, note=EXACT),
    Case("p618-14_total", total_14, needs_2023=True, limit=3e-4, note=MAPPED),
    Case("p618-14_total_curve", given_exact_rate(total_14), needs_2023=True, note=EXACT),
    Case("p618-14_total_curve", total_14, needs_2023=True, limit=3e-4, note=MAPPED),
    Case("p618-13_total", given_exact_rate(total_13), note=EXACT),
    Case("p618-13_total", total_13, limit=3e-4, note=MAPPED),
    Case("p618-14_xpd", cross_polarisation),
    Case("p618-14_scaling_rain", scaling_rain),
    Case("p618-14_scaling_risk", scaling_risk),
    Case("p618-14_diversity_gain", diversity_gain),
    Case("p618-14_diversity_outage", diversity_outage),
    Case("p1815-1_diversity_outage", outage_at_listed_distance),
    Case("p618-14_non_gso", non_geostationary, limit=2e-4),
    Case("time/p1623-1_duration", fade_duration),
    Case("time/p1623-1_number", fade_duration),
    Case("time/p1623-1_slope", fade_slope, note="s = 0.01 √2"),
]


def beacons(folder: Path) -> pd.DataFrame:
    """The loss beyond the gases that was measured at Louvain-la-Neuve, with `rain` and `cloud`."""
    table = pd.read_csv(folder / "time" / "measured_louvain.csv")
    t = xr.Dataset({column: ("row", values.to_numpy()) for column, values in table.items()})
    loss = sites(t).itu.attenuation(t.frequency, t.elevation, t.probability, rain=True, maps="2023")
    return table.assign(rain=loss.rain, cloud=loss.cloud)


def errors(folder: Path, case: Case) -> pd.DataFrame:
    """The error in each checked column and row: relative, but in mm for altitude.

    Where the ITU has zero, anything else is an infinite error.
    """
    table = pd.read_csv(folder / f"{case.table}.csv")
    t = xr.Dataset({column: ("row", values.to_numpy()) for column, values in table.items()})
    out = {}
    for column, values in case.work(t).items():
        gap = abs(np.asarray(values) - table[column])
        out[column] = (
            1000 * gap if column == "altitude_m" else (gap / abs(table[column])).mask(gap == 0, 0)
        )
    return pd.DataFrame(out)
