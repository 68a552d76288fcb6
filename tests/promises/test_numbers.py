"""Calls give the numbers that the releases 5801cd9 and 7559c46 gave, within their 0.1 %."""

import numpy as np
import pytest
import xarray as xr

import itugeo
from itugeo import p618, p676, p835, p838, p840, p841

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
MADE_UP = xr.Dataset(
    {"pressure": 1005.0, "temperature": 285.0, "vapour_density": 8.0, "liquid_content": 0.3}
)
MIAMI = xr.Dataset(coords={"lat": ("site", [25.768, 25.463]), "lon": ("site", [-80.205, -80.486])})
RAINY = {"lat": 51.5, "altitude": 0.03, "rain_height": 2.5, "rain_rate_001": 26}
SHELL = itugeo.walker(1200, 55, 8, 6)
SHARES = xr.DataArray([50.0, 30, 20], {"elevation": [25.5, 45.5, 65.5]})

RELEASED = {
    "LONDON.itu.attenuation(30, 30, 1).total": [2.73296],
    'LONDON.itu.attenuation(20, 10, 0.1, None, "2019", "p676-12", "p840-6").total': [7.411851],
    "LONDON.itu.gas_attenuation([22.235, 60], 2, 10).total": [20.08666, 3074.534],
    "LONDON.itu.cloud_attenuation(40, 30, 1, lognormal=True).cloud": [2.939468],
    "LONDON.itu.climate(1).vapour_content": [33.72947],
    "LONDON.itu.climate(1).itu.attenuation(30, 30).total": [2.73296],
    "100 - LONDON.itu.availability(2, 30, 30)": [3.363553],
    "LONDON.itu.geostationary_elevation(19.2)": [28.34959],
    "LONDON.itu.satellite_elevation(50, 8, 550)": [38.71111],
    "itugeo.grid(10, (0, 0, 10, 0)).itu.attenuation(30, 30, 1).total": [5.923593, 6.882328],
    "MADE_UP.itu.attenuation(30, 30).total": [0.9054261],
    "MADE_UP.itu.specific_attenuation(60).total": [14.94895],
    "MADE_UP.itu.terrestrial_path(60, 2).total": [29.89789],
    "p835.atmosphere().itu.slant_path(22.235, 5).total": [5.744536],
    "p835.atmosphere().itu.slant_path(22.235, 5, 1, 10).bending": [0.1126857],
    'p835.atmosphere("low_latitude").itu.slant_path(30, 30).downwelling': [56.79311],
    "p676.specific_attenuation(60, 1013.25, 288.15, 7.5)": [14.62347, 0.1548418],
    "p676.specific_phase(60, 1013.25, 288.15, 7.5)": [9.098619, -3.579405],
    "p676.water_vapour_attenuation(30, 30, 1013.25, 288.15, 7.5)": [0.2699731],
    "p676.water_vapour_height(30)": [1.879355],
    "p676.apparent_elevation(5)": [5.186419],
    "p840.specific_coefficient(30, 273.15)": [0.7708339],
    "p840.mass_absorption(30)": [0.707854],
    # From 7559c46. An argument that is given its released default must still be taken.
    "LONDON.itu.attenuation(30, 30, [0.1, 1], rain=True).total": [10.57307, 4.048729],
    "LONDON.itu.attenuation(30, 30, 1, rain=False, tilt=45, antenna_diameter=0).total": [2.73296],
    "LONDON.itu.attenuation(30, 30, 1, antenna_efficiency=0.5, scintillation=True).total": [
        2.73296
    ],
    "LONDON.itu.attenuation(30, 30, 1, extrapolate=False, lognormal=False).total": [2.73296],
    "LONDON.itu.attenuation(30, 30, 0.1, rain=True, tilt=45, antenna_diameter=0).total": [10.57307],
    'LONDON.itu.attenuation(30, 30, 0.1, rain="p618-13", tilt=0).total': [11.97224],
    "LONDON.itu.attenuation(30, 30, 0.1, rain=True, scintillation=False).total": [10.54833],
    'LONDON.itu.attenuation(30, 30, 0.1, "worst", rain=True).total': [19.73064],
    "LONDON.itu.attenuation(30, 30, 0.1, rain=True, platform_altitude=10).total": [0.02118894],
    "LONDON.itu.attenuation(70, 30, 0.1, rain=True, extrapolate=True).total": [33.14166],
    'LONDON.itu.gas_attenuation(30, 3, 1, angle="free_space").total': [6.392492],
    "LONDON.itu.rain_attenuation(30, 30, 0.1, 90).rain": [8.387519],
    "LONDON.itu.scintillation(30, 30, 0.1, 1.2, 0.65).scintillation": [0.6545917],
    "LONDON.itu.cross_polarisation(30, 30, 0.01).xpd": [13.61837],
    "LONDON.itu.cross_polarisation(30, 30, 0.01, 0).xpd": [27.42827],
    "LONDON.itu.rain_climate(0.1, 7).rain_rate": [10.89925],
    "LONDON.itu.sky_noise(30, 30, 0.1, rain=True).sky_temperature": [250.9998],
    "LONDON.itu.sky_noise(30, 30, 1, system_temperature=200).noise_rise": [2.137459],
    "100 - LONDON.itu.availability(2, 30, 30, rain=False, tilt=45)": [3.363553],
    "100 - LONDON.itu.availability(6, 20, 30, rain=True)": [0.08532273],
    "100 - LONDON.itu.availability(6, 20, 30, rain=True, system_temperature=100)": [0.8040993],
    "100 - MIAMI.itu.diversity(9, 14.5, 52.4, [1, 2], None, 0)": [0.0009909364, 0.09870195],
    "100 - MIAMI.itu.diversity(9, 20, 40)": [0.01383757],
    'LONDON.itu.look_angles(itugeo.walker(1200, 55), "2026-03-01T12:00").slant_range': [13375.68],
    "LONDON.itu.elevation_shares(SHELL, 25).sum()": [97.38802],
    "100 - LONDON.itu.availability(6, 20, rain=True, shares=SHARES)": [0.07748074],
    "LONDON.itu.attenuation(20, probability=0.1, rain=True, shares=SHARES).total": [5.410946],
    "p618.rain_attenuation(30, 30, 0.1, **RAINY)": [8.819692],
    "p618.lognormal_fit(30, 30, rain_probability=5, **RAINY)": [0.08401918, 1.035455],
    "p618.scintillation(30, 30, 0.1, wet_refractivity=50)": [0.6954962],
    "p618.cross_polarisation(20, 30, 0.05, rain=10)": [16.51653],
    "p618.diversity_gain(7.5, 14, 31, 3, 0)": [2.414814],
    "p618.scaled_rain(10, 20, 30)": [19.0884],
    "p838.coefficients(14.25, 30)": [0.04131898, 1.0952],
    "p838.specific_attenuation(14.25, 30, 26)": [1.464967],
    "p841.annual_probability(0.1)": [0.02126985],
}


@pytest.mark.parametrize("call", RELEASED)
def test_a_released_call_gives_the_released_number(call):
    modules = {"p618": p618, "p676": p676, "p835": p835, "p838": p838, "p840": p840, "p841": p841}
    found = eval(call, globals() | modules)
    assert np.ravel(found) == pytest.approx(RELEASED[call], rel=1e-3)
