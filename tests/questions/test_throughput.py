"""Throughput, against worked values and against sums over the forward calculation."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
SITES = xr.Dataset(coords={"lat": ("site", [51.5, 1.35]), "lon": ("site", [-0.14, 103.8])})
LINK = {"rain": True, "system_temperature": 200}
MODES = [(-2.0, 0.5), (3.0, 1.25), (7.0, 2.0), (9.0, 2.5), (10.5, 3.0)]


def test_worked_values():
    link = SITES.itu.throughput([15, 8], 20, 30, **LINK).transpose("snr", "site")
    assert_allclose(link.efficiency, [[3.81488, 3.08452], [1.89284, 1.43956]], atol=1e-5)
    assert_allclose(link.availability, [[99.98988, 99.50345], [99.94421, 97.98857]], atol=1e-5)
    assert "own" in link.throughput_method and link.modes.count("dB") == 22


@pytest.mark.parametrize(
    "options", [LINK, {}, {"rain": "p618-13"}, {"rain": True, "month": "worst"}], ids=str
)
def test_it_is_the_sum_over_the_availability_of_each_mode(options):
    world, (thresholds, efficiencies) = itugeo.grid(12), np.transpose(MODES)
    held = world.itu.availability(12 - thresholds, [20, 40], 25, **options).compute()
    gains = xr.DataArray(np.diff(efficiencies, prepend=0), dims="margin")
    expected = (gains * held.where(held.bound >= 0, 0)).sum("margin") / 100
    link = world.itu.throughput(12, [20, 40], 25, modes=MODES, **options).compute()
    assert_allclose(link.efficiency, expected, atol=3e-4)
    assert_allclose(link.availability, held[0], rtol=1e-12)
    assert (link.bound.values == held.bound[0].values).all()


def test_the_ends():
    link = LONDON.itu.throughput([-9, -2.34, 500, np.nan], 20, 30, rain=True)
    assert_allclose(link.efficiency, [0, 0, 4.453027 * 0.99999, np.nan], atol=0, rtol=1e-6)
    assert_allclose(link.availability, [0, 50, 99.999, np.nan])
    assert link.bound.values.tolist() == [0, -1, 1, 0]


def test_a_constellation_is_the_mean_over_its_bins():
    shares = xr.DataArray([10.0, 0, 30], coords={"elevation": [10.5, 30.5, 60.5]})
    snr = xr.DataArray([-5, np.nan, 12.0], shares.coords)
    link = LONDON.itu.throughput(snr, 20, shares=shares, **LINK)
    high = LONDON.itu.throughput(12, 20, 60.5, **LINK)
    assert link.efficiency == pytest.approx(0.75 * high.efficiency.item())
    assert link.availability == pytest.approx(0.75 * high.availability.item())


def test_a_lazy_beam_over_a_footprint():
    places = itugeo.grid(10, (0, 40, 30, 90))
    beam = (15 - 0.2 * abs(places.lat - 50) - 0.1 * places.lon).chunk(lat=2)
    angle = places.itu.geostationary_elevation(10)
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed too early")):
        link = places.itu.throughput(beam, 20, angle, rain=True)
    site = places.sel(lat=50, lon=20)
    alone = site.itu.throughput(13, 20, site.itu.geostationary_elevation(10), rain=True)
    efficiency = link.efficiency.compute()
    assert efficiency.sel(lat=50, lon=20) == pytest.approx(alone.efficiency.item())
    assert efficiency.sel(lat=90).isnull().all()


def test_every_form_of_table_in_any_order(tmp_path):
    rows = [(8.0, 1.5), *MODES[::-1], (3.0, 1.0)]  # the first and the last are beaten
    frame = pd.DataFrame(rows, columns=["Threshold", "efficiency"])
    frame.to_excel(tmp_path / "modes.xlsx", index=False)
    typed = frame.rename(columns={"Threshold": "Es/N0 (dB)"}).assign(name="a mode")
    typed.to_csv(tmp_path / "modes.csv", sep=";", decimal=",", index=False)
    expected = LONDON.itu.throughput(12, 20, 30, modes=MODES, **LINK).efficiency
    files = [tmp_path / "modes.xlsx", str(tmp_path / "modes.csv")]
    for table in [rows, np.array(rows), frame, frame.to_xarray(), frame.to_dict("list"), *files]:
        assert LONDON.itu.throughput(12, 20, 30, modes=table, **LINK).efficiency == expected


@pytest.mark.parametrize(
    ("modes", "words"),
    [
        ("dvb-s3", "no file 'dvb-s3'"),
        ([], "not a table"),
        ([(1, 2, 3)], "not a table"),
        ({"threshold": [1]}, "no column 'efficiency'"),
        ({"threshold": [1, 2], "efficiency": [1]}, "one threshold and one efficiency"),
        ([(1, 1), (np.nan, 2)], "mode 2"),
        ([(1, 0)], "above 0"),
        ([(0.5, -2.35)], "efficiency -2.35"),
        ([("QPSK", 1)], "must be numbers"),
    ],
)
def test_faulty_tables(modes, words):
    with pytest.raises(ValueError, match=words):
        LONDON.itu.throughput(12, 20, 30, modes=modes)


def test_a_blank_cell_in_a_file(tmp_path):
    (tmp_path / "modes.csv").write_text("threshold,efficiency\n1,1\n4,\n")
    with pytest.raises(ValueError, match="row 3, column 'efficiency'"):
        LONDON.itu.throughput(12, 20, 30, modes=tmp_path / "modes.csv")


def test_a_row_of_totals_is_no_mode(tmp_path):
    (tmp_path / "modes.csv").write_text("name,threshold,efficiency\na,1,1\nb,4,2\nTotal,5,3\n")
    with pytest.raises(ValueError, match=r"row 4.*totals"):
        LONDON.itu.throughput(12, 20, 30, modes=tmp_path / "modes.csv")
