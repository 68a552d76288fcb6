"""Statistics of made-up series, against NumPy's quantiles."""

import dask.array
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from itugeo import ItugeoWarning
from itugeo._labels import turning
from itugeo._record import RECORD

RNG = np.random.default_rng(6)
TIME = xr.date_range("2020-01-01", "2020-03-31", freq="3h")
DIMS, SHAPE = ("time", "lat", "lon"), (TIME.size, 3, 4)
COORDS = {"time": TIME, "lat": [10, 20, 30], "lon": [0, 5, 10, 15]}
LOSS = xr.Dataset({"total": (DIMS, RNG.gamma(2, size=SHAPE), {"units": "dB"})}, COORDS)
WEATHER = xr.Dataset(
    {
        "sp": (DIMS, RNG.normal(1e5, 800, SHAPE), {"units": "Pa"}),
        "t2m": (DIMS, RNG.normal(285, 4, SHAPE)),
        "d2m": (DIMS, RNG.normal(272, 2, SHAPE)),
        "tcwv": (DIMS, RNG.gamma(9, 2, SHAPE)),
        "tclw": (DIMS, RNG.exponential(0.1, SHAPE)),
    },
    COORDS,
)


def test_a_series_of_loss():
    with dask.config.set(scheduler=lambda *a, **k: pytest.fail("computed too early")):
        found = LOSS.itu.statistics([50, 1, 100])
    assert found.total.dims == ("probability", "lat", "lon") and found.total.units == "dB"
    assert_allclose(found.total, np.quantile(LOSS.total, [0.5, 0.99, 0], axis=0))
    assert LOSS.itu.statistics(1).probability.dims == ()


def test_by_month():
    found = LOSS.chunk(time=50, lon=3).itu.statistics([1, 10], by_month=True).total
    assert found.dims == ("month", "probability", "lat", "lon")
    assert found.month.values.tolist() == [1, 2, 3]
    assert_allclose(found.sel(month=2), np.quantile(LOSS.total.sel(time="2020-02"), [0.99, 0.9], 0))


def test_gaps_are_left_out_and_a_cell_with_too_few_is_nan():
    gappy = LOSS.copy(deep=True)
    gappy.total[::2, 0, 0] = gappy.total[50:, 0, 1] = gappy.total[:, 0, 2] = np.nan
    with pytest.warns(ItugeoWarning, match="gaps leave a series too few samples"):
        found = gappy.itu.statistics([1, 50]).total[:, 0].values
    assert_allclose(found[:, 0], np.quantile(LOSS.total[1::2, 0, 0], [0.99, 0.5]))
    assert_allclose(found[:, 1:3], [[np.nan] * 2, [np.median(LOSS.total[:50, 0, 1]), np.nan]])


def test_weather_statistics_feed_the_statistical_methods():
    found = WEATHER.itu.statistics([1, 10], by_month=True)
    march = WEATHER.sel(time="2020-03")
    assert_allclose(found.mean_pressure.sel(month=3), march.sp.mean("time") / 100)
    assert_allclose(found.liquid_content[2, 0], march.tclw.quantile(0.99, "time"))
    loss = found.itu.attenuation(30, 30).compute()
    assert loss.total.dims == ("month", "probability", "lat", "lon")
    ratio = loss.water_vapour[:, 0] / loss.water_vapour[:, 1]
    assert_allclose(ratio, found.vapour_content[:, 0] / found.vapour_content[:, 1])
    held = found.itu.availability(loss.total.sel(probability=10, drop=True), 30, 30)
    assert_allclose(held, 90)


def test_weather_statistics_suit_annex_2(maps_2023):
    found = WEATHER.itu.statistics(1)
    loss = found.itu.gas_attenuation(30, 30, gas="annex2")
    assert "1.2 and 2.3" in loss.gas_method
    assert_allclose(loss.total, found.itu.gas_attenuation(30, 30).total, rtol=0.1)


def test_statistics_of_loss_keep_its_record():
    loss = WEATHER.itu.attenuation([20, 30], 30)
    found = loss.itu.statistics(5)
    assert found.total.dims == ("frequency", "lat", "lon")
    assert found.total.editions == loss.editions and found.elevation == 30


def test_a_large_series_passes_through_files_that_do_not_stay(monkeypatch, tmp_path):
    for name, size in {"_IN_MEMORY": 100, "_SLAB": 2500, "_PIECE": 1000, "_CELLS": 6}.items():
        monkeypatch.setattr(turning, name, size)
    counts, values = [], turning._Piece.values
    monkeypatch.setattr(
        turning._Piece, "values", lambda it: counts.append(len([*tmp_path.iterdir()])) or values(it)
    )
    with dask.config.set({"temporary-directory": str(tmp_path)}):
        found = LOSS.chunk(time=10, lon=3).itu.statistics([1, 50]).total.compute()
    assert_allclose(found, np.quantile(LOSS.total, [0.99, 0.5], axis=0))
    assert min(counts) > 1 and not list(tmp_path.iterdir())


def test_the_graph_of_a_long_series_grows_in_step_with_it():
    def links(hours):
        total = dask.array.zeros((hours, 721, 1440), chunks=(1, -1, -1))
        found = xr.Dataset({"total": (DIMS, total)}).itu.statistics([10, 50])
        return sum(map(len, found.__dask_graph__().get_all_dependencies().values()))

    assert links(500) < 11 * links(50)


@pytest.mark.parametrize(
    ("ds", "arguments", "words"),
    [
        (LOSS, (0.1,), "too short for probability 0.1 %.*1000 samples.*has 721"),
        (LOSS, (99.9,), "too short"),
        (LOSS, (0.2, True), "January has 248"),
        (LOSS, (0,), "outside"),
        (LOSS.isel(time=0), (1,), "needs a time series"),
        (LOSS.drop_vars("time"), (1, True), "needs dates"),
    ],
)
def test_refusals(ds, arguments, words):
    with pytest.raises(ValueError, match=words):
        ds.itu.statistics(*arguments)


def test_a_loss_at_a_probability_is_refused():
    elevation = xr.DataArray(np.linspace(10, 80, 100), dims="time")
    loss = xr.Dataset(coords={"lat": 0, "lon": 0}).itu.attenuation(30, elevation, 1)
    for ds in (loss, loss.drop_vars("probability"), loss.drop_attrs()):
        with pytest.raises(ValueError, match="already at a probability"):
            ds.itu.statistics(10)


def test_experiments_of_era5_are_one_series():
    recent = LOSS.time > TIME[-30]
    split = xr.concat([LOSS.where(~recent), LOSS.where(recent)], "expver")
    xr.testing.assert_equal(split.itu.statistics([1, 50]), LOSS.itu.statistics([1, 50]))


def test_the_whole_record_is_kept():
    record = {key: f"made-up {key}" for key in RECORD if key != "maps"}
    found = LOSS.assign_attrs(record, itugeo_version="0").itu.statistics(5)
    assert record.items() <= found.attrs.items()
    assert "vapour_content: tcwv" in WEATHER.itu.statistics(5).inputs


def test_dates_may_lie_along_another_dimension():
    steps = LOSS.rename(time="valid").swap_dims(valid="step")
    xr.testing.assert_equal(*(ds.itu.statistics(5, by_month=True) for ds in (steps, LOSS)))
