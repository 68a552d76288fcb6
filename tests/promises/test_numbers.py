"""Calls of the first release give the numbers that commit 5801cd9 gave, within its 0.1 %."""

import numpy as np
import pytest
import xarray as xr

import itugeo
from itugeo import p676, p835, p840

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
MADE_UP = xr.Dataset(
    {"pressure": 1005.0, "temperature": 285.0, "vapour_density": 8.0, "liquid_content": 0.3}
)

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
}


@pytest.mark.parametrize("call", RELEASED)
def test_a_released_call_gives_the_released_number(call):
    names = {"itugeo": itugeo, "p676": p676, "p835": p835, "p840": p840}
    found = eval(call, {**names, "LONDON": LONDON, "MADE_UP": MADE_UP})
    assert np.ravel(found) == pytest.approx(RELEASED[call], rel=1e-3)
