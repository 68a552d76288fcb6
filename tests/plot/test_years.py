"""Pictures of risk and of fades."""

import xarray as xr

import itugeo


def test_fades_against_duration(seen):
    sites = xr.Dataset(coords={"lat": ("site", [51.5, 42]), "lon": ("site", [0, 13.6])})
    fades = sites.itu.fades(10, 30, 30, [10, 60, 600, 3600])
    first, _ = fades.itu.plot()
    ax = first.axes
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert first.get_ydata().tolist() == fades.fades.isel(site=0).values.tolist()
    assert "10 dB margin" in ax.get_title() and seen.fits(ax.figure)


def test_a_map_of_risk_is_not_taken_for_an_availability(seen):
    region = itugeo.grid(1, bounds=(0, 46, 8, 52)).assign(climatic_ratio=0.15)
    risk = region.itu.risk(12, 30, 30, 99.9).compute()
    image = risk.itu.plot()
    title = " ".join(image.axes.get_title().split())
    assert title.startswith("Share of years") and "target of 99.9 % availability" in title
    assert seen.value(image, 4, 50) == risk.sel(lon=4, lat=50)
