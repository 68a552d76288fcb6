"""Models' own conventions, on made-up air whose plain form gives the expected loss."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo

SIGMA = np.array([0.99, 0.95, 0.88, 0.78, 0.65, 0.5, 0.35, 0.2, 0.1, 0.04, 0.01])
B = np.clip(SIGMA - 0.15, 0, None) / 0.85
A = (SIGMA - B) * 1e5
SURFACE = 95000.0
P = A + B * SURFACE
T = np.maximum(290 * (P / 1e5) ** 0.19, 217)
Q = 0.01 * (P / 1e5) ** 3
PA = {"units": "Pa"}
PLAIN = xr.Dataset(
    {"pressure": ("lev", P, PA), "ta": ("lev", T), "hus": ("lev", Q), "ps": ((), SURFACE, PA)}
)
BARE = PLAIN.drop_vars("pressure")
HYBRID = {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate"}


def loss(ds):
    return ds.itu.gas_attenuation(23, 30).total.values


@pytest.mark.parametrize(
    "ds",
    [
        BARE.assign(ap=("lev", A, PA), b=("lev", B)).assign_coords(
            lev=("lev", SIGMA, {**HYBRID, "formula_terms": "ap: ap b: b ps: ps"})
        ),
        BARE.assign(a=("lev", A / 1e5), b=("lev", B), p0=((), 1e3, {"units": "hPa"})).assign_coords(
            lev=("lev", SIGMA, {**HYBRID, "formula_terms": "p0: p0 a: a b: b ps: ps"})
        ),
        BARE.assign(hyam=("lev", A / 1e5), hybm=("lev", B), P0=1e5).assign_coords(
            lev=("lev", 1000 * SIGMA, {"long_name": "hybrid level at midpoints", "units": "hPa"})
        ),
        BARE.assign(hyam=("nhym", np.r_[0, A], PA), hybm=("nhym", np.r_[0, B])).assign_coords(
            lev=("lev", np.arange(2.0, 13), {"standard_name": "hybrid_sigma_pressure"})
        ),
    ],
    ids=["CMIP ap", "CMIP a", "CESM", "CDO"],
)
def test_hybrid_levels(ds):
    with pytest.raises(ValueError, match="open_weather"):
        loss(ds)
    assert_allclose(loss(itugeo.open_weather(ds)), loss(PLAIN))


def test_numbered_levels_of_an_unknown_model_are_refused():
    ds = BARE.assign_coords(lev=("lev", range(50, 61), {"long_name": "model_level_number"}))
    with pytest.raises(ValueError, match="need their coefficients"):
        loss(itugeo.open_weather(ds))


def test_merra_2():
    def field(values, units):
        return "lev", np.r_[1e15, values], {"units": units}

    ds = xr.Dataset(
        {
            "T": field(T, "K"),
            "QV": field(Q, "kg kg-1"),
            "QL": field(Q / 100, "kg kg-1"),
            "PS": ((), SURFACE, PA),
            "SLP": ((), 101300, PA),
            "PHIS": ((), 4903.0, {"units": "m+2 s-2"}),
        },
        {"lev": ("lev", np.r_[1000, P / 100], {"units": "hPa"})},
    )
    plain = PLAIN.assign(surface_altitude=0.5, clw=PLAIN.hus / 100)
    assert_allclose(*(each.itu.attenuation(23, 30).total for each in (ds, plain)), rtol=1e-5)


def test_cmip_cloud_water_is_less_its_ice():
    ds = xr.Dataset({"clwvi": 0.5, "clivi": 0.2})
    with pytest.raises(ValueError, match="Missing: liquid_content"):
        ds.itu.cloud_attenuation(30, 90)
    assert itugeo.open_weather(ds).itu.cloud_attenuation(30, 90).cloud == pytest.approx(
        0.3 * 0.707854
    )


def test_a_grid_mapping_gives_places():
    mapping = {
        "grid_mapping_name": "lambert_conformal_conic",
        "standard_parallel": 25.0,
        "longitude_of_central_meridian": 265.0,
        "latitude_of_projection_origin": 25.0,
        "earth_radius": 6371229.0,
    }
    axes = {
        name: (name, [0, 111.2], {"units": "km", "standard_name": f"projection_{name}_coordinate"})
        for name in "xy"
    }
    ds = itugeo.open_weather(xr.Dataset({"projection": ((), 0, mapping)}, axes))
    assert_allclose([ds.lat[:, 0], ds.lon[:, 0]], [[25, 26], [-95, -95]], atol=1e-3)
