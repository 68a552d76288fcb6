"""Files that were misread or refused, and others of their kinds.

The losses of the shared files are from a fine trapezoid through each column, or from the P.835
column moved to its surface values. All other air here is made up.
"""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from itugeo import ItugeoWarning, open_weather, read_sounding

pytestmark = pytest.mark.filterwarnings("ignore:Unable to decode time axis")


@pytest.fixture
def folder(shared):
    return shared / "samples" / "weather-2"


def zenith(ds, **keywords):
    return ds.itu.gas_attenuation(30, 90, **keywords).compute()


def first(ds, **keywords):
    loss = zenith(ds, **keywords)
    return loss.oxygen.values.flat[0], loss.water_vapour.values.flat[0]


def loaded(path):
    with open_weather(path) as ds:
        return ds.compute()


@pytest.mark.parametrize(
    ("name", "losses", "cells", "note"),
    [
        ("met_em.nc", (0.0472, 0.0086), 4, ""),
        ("nsrdb.csv", (0.099, 0.357), 24, ""),
        ("nsrdb_table.csv", (0.099, 0.357), 24, "shows it to be in cm"),
        ("tmy3.csv", (0.099, 0.357), 24, ""),
        ("gfs_cold_air.grib2", (0.106, 0.0206), 4, "over ice"),
        ("ccm_no_p0.nc", (0.101, 0.210), 4, "P0, so it is taken as 1000 hPa"),
        ("cmip_*.nc", (0.111, 0.073), 48, "means over time"),
        ("era5_monthly.zip", (0.107, 0.257), 48, ""),
        ("thredds_point.nc", (0.073, 0.147), 1, "P.1511"),
        ("thredds_point.csv", (0.073, 0.147), 1, "P.1511"),
        ("negative_humidity.nc", (0.099, 0.153), 4, ""),
    ],
)
def test_losses(folder, name, losses, cells, note):
    with open_weather(folder / name) as ds:
        loss = zenith(ds)
    found = loss.oxygen.values.flat[0], loss.water_vapour.values.flat[0]
    assert_allclose(found, losses, rtol=0.03)
    assert loss.total.size == loss.total.count() == cells
    assert note in loss.attrs.get("assumptions", "")


def test_levels_out_of_order_are_not_stations(folder):
    raw = xr.load_dataset(folder / "met_em.nc")
    with pytest.raises(ValueError, match="Pa"):
        zenith(raw, names={"temperature": "TT"})
    raw.PRES.attrs["units"] = "Pa"
    raw = raw.rename(num_metgrid_levels="k").drop_vars(["XLAT_M", "XLONG_M"])
    assert zenith(raw).total.size == 4
    assert_allclose(first(raw), (0.0472, 0.0086), rtol=0.03)


@pytest.mark.parametrize("name", ["nsrdb.csv", "tmy3.csv"])
def test_the_place_above_the_header(folder, name):
    ds = loaded(folder / name)
    assert_allclose([ds.lat, ds.lon, ds.altitude], [32.33, -90.18, 0.095])


@pytest.mark.parametrize("humid", [{"dew_point": ("time", [294.65] * 2)}, {}])
def test_a_bare_column_in_cm(humid):
    air = {"pressure": 1004.0, "temperature": 296.65, "pw": ("time", [4.2, 4.3]), **humid}
    ds, names = xr.Dataset(air), {"vapour_content": "pw"}
    for each in (ds, ds.chunk()):
        with pytest.warns(ItugeoWarning, match="give it the unit 'cm'"):
            zenith(each, names=names)
    ds.pw.attrs["units"] = "cm"
    assert_allclose(first(ds, names=names), (0.099, 0.357), rtol=0.03)


def test_a_log_in_inches_and_one_that_is_truly_dry(tmp_path):
    path, header = tmp_path / "log.csv", "time,pressure,temp (C),dew point (C),PWV"
    path.write_text(f"{header}\n2021-07-15,1004,23.5,21.5,1.654")
    with pytest.warns(ItugeoWarning, match=r"put \(cm\) or \(inch\)"):
        loaded(path)
    path.write_text(f"{header} (inch)\n2021-07-15,1004,23.5,21.5,1.654")
    assert_allclose(first(loaded(path)), (0.099, 0.357), rtol=0.03)
    path.write_text(f"{header}\n2021-07-15,560,0,-20,1.1")
    assert loaded(path).vapour_content.item() == 1.1


def test_the_condensate_of_gfs_is_split_by_temperature(folder):
    ds = loaded(folder / "gfs_ice_cloud.grib2")
    loss = ds.itu.cloud_attenuation(30, 90).compute()
    assert (loss.cloud == 0).all() and "as ice under -15 degC" in loss.assumptions

    def cloud(ds):
        return ds.itu.cloud_attenuation(30, 90).cloud.values.flat[0]

    # At -7.5 degC half is water. A field of ice, a later model and another model mean all is.
    mild = ds.drop_vars("gh").assign(t=xr.full_like(ds.t, 265.65))
    nam = mild.assign(clwmr=mild.clwmr.assign_attrs(GRIB_generatingProcessIdentifier=84))
    later = mild.drop_vars("valid_time").assign_coords(time=np.datetime64("2022-01-01", "ns"))
    for liquid in (mild.assign(icmr=mild.clwmr), later, nam):
        assert cloud(liquid) == pytest.approx(2 * cloud(mild), rel=1e-3) and cloud(mild) > 0.01
    with pytest.warns(ItugeoWarning, match="can only be ice"):
        cloud(nam.assign(t=nam.t - 45))


def test_humidity_of_another_model_of_ncep_is_over_water(folder):
    ds = loaded(folder / "gfs_cold_air.grib2")
    nam = ds.assign(r=ds.r.assign_attrs(GRIB_generatingProcessIdentifier=84))
    assert first(nam)[1] == pytest.approx(0.0258, rel=0.01)


def test_pressure_at_sea_level_under_a_plain_name(folder):
    log = loaded(folder / "openweather.csv")
    grid = log.drop_vars(["lat", "lon"]).expand_dims(lat=[4.7, 5.5], lon=[-74.1, -73.4])
    for ds in (log, log.isel(time=0), grid, grid.chunk(time=12)):
        with pytest.warns(ItugeoWarning, match="looks reduced to sea level"):
            zenith(ds)
    at_the_ground = log.assign(pressure=log.pressure * 738 / 1016)
    assert first(at_the_ground)[0] == pytest.approx(0.057, rel=0.03)
    assert "P.1511" not in zenith(at_the_ground).editions
    assert first(log.assign(altitude=0.0))[0] == pytest.approx(0.108, rel=0.03)


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds,
        lambda ds: ds.assign(P0=1e5),
        lambda ds: ds.assign(P0=1e3, PS=(ds.PS / 100).drop_attrs()),
        lambda ds: ds.assign(hyam=ds.hyam * 1e5, P0=1e5),
        lambda ds: ds.assign(hyam=ds.hyam * 1e3),
        lambda ds: ds.rename(hyam="a", hybm="b"),
        lambda ds: ds.assign_coords(lev=ds.lev.assign_attrs(units="hPa")),
    ],
)
def test_hybrid_levels_with_no_attributes(folder, change):
    ds = xr.load_dataset(folder / "ccm_no_p0.nc")
    expected = first(
        open_weather(ds.assign(pressure=(1e3 * ds.hyam + ds.hybm * ds.PS / 100).drop_attrs()))
    )
    ds = change(ds.assign_coords(lev=ds.lev.values))
    with pytest.raises(ValueError, match="open_weather"):
        zenith(ds)
    assert_allclose(first(open_weather(ds)), expected, rtol=1e-5)


def test_hybrid_levels_with_no_coefficients(folder):
    ds = xr.load_dataset(folder / "ccm_no_p0.nc").drop_vars(["hyam", "hybm"])
    with pytest.warns(ItugeoWarning, match="looks like hybrid levels"):
        zenith(ds.assign_coords(lev=ds.lev.values))
    assert zenith(ds.assign_coords(lev=("lev", ds.lev.values, {"units": "hPa"}))).total.count() == 4


def test_fields_that_several_files_hold_or_that_no_loss_needs(folder, tmp_path):
    tas, ps, prw = (xr.load_dataset(folder / f"cmip_{key}.nc") for key in ("tas", "ps", "prw"))
    waves = tas.rename(tas="swh").drop_attrs().isel(lat=[0])
    wind = tas.rename(tas="uas").drop_attrs().isel(time=slice(3))
    files = [waves, tas.assign(ps=ps.ps), prw.assign(ps=ps.ps), wind]
    for number, ds in enumerate(files):
        ds.to_netcdf(tmp_path / f"{number}.nc")
    ds = loaded(tmp_path / "*.nc")
    assert ds.sizes["time"] == 12 and ds.uas.count() == 12 and "swh" not in ds
    assert_allclose(first(ds), (0.111, 0.073), rtol=0.03)
    prw.assign(ps=ps.ps + 100).to_netcdf(tmp_path / "2.nc")
    with pytest.raises(ValueError, match="both hold 'ps'"):
        open_weather(tmp_path / "*.nc")


def test_runs_and_steps_are_one_series(folder):
    loss = zenith(loaded(folder / "ecmwf_steps.grib"))
    found = loss.itu.statistics([5, 20])
    assert found.total.dims == ("probability", "latitude", "longitude") and found.samples == 40
    assert_allclose(found.total[:, 0, 0], [0.399, 0.373], rtol=0.01)


def test_runs_that_overlap_count_once():
    runs, steps = pd.date_range("2024", periods=3, freq="h"), pd.to_timedelta([0, 1], "h")
    ds = xr.Dataset(
        {"x": (("time", "step"), [[1, 90], [2, 90], [3, 4.0]])}, {"time": runs, "step": steps}
    )
    found = ds.itu.statistics(50)
    assert (found.x.item(), found.samples) == (2.5, 4) and "the latest" in found.assumptions


def test_several_ascents(folder, tmp_path):
    loss = zenith(loaded(folder / "ascent_*.cdf"))
    assert_allclose(loss.oxygen, [0.105, 0.103, 0.100], rtol=0.03)
    assert_allclose(loss.water_vapour, [0.069, 0.086, 0.109], rtol=0.03)
    failed = xr.load_dataset(folder / "ascent_1.cdf").isel(time=[0, 0])
    failed.to_netcdf(tmp_path / "failed.cdf")
    with pytest.warns(ItugeoWarning, match="1 of the 3 files are left out. failed.cdf"):
        two = loaded([tmp_path / "failed.cdf", folder / "ascent_3.cdf", folder / "ascent_2.cdf"])
    assert_allclose(zenith(two).total, loss.total[1:])


def test_several_tables_of_ascents(tmp_path):
    rows = ["p,t,rh", "1000,288,70", "850,280,60", "500,255,40", "200,220,10", "100,215,1"]
    (tmp_path / "a.csv").write_text("\n".join(rows))
    (tmp_path / "b.csv").write_text("\n".join([rows[0], *rows[2:]]))
    loss = zenith(loaded(tmp_path / "*.csv"))
    for name in ("a.csv", "b.csv"):
        alone = zenith(read_sounding(tmp_path / name))
        assert loss.total.sel(time=name).item() == pytest.approx(alone.total.item())


def test_a_log_s_other_columns_can_be_named(folder, tmp_path):
    log = loaded(folder / "logger.csv")
    with pytest.raises(ValueError, match=r"Not recognised: 'Ch1 \(degC\)'; name one"):
        zenith(log)
    for header in ("Ch1 (degC)", "ch1"):
        assert_allclose(first(log, names={"temperature": header}), (0.102, 0.211), rtol=0.03)
    path = tmp_path / "log.csv"
    path.write_text("time;A (kPa);B (degC);C (kg/m2)\n2023-06-01 00:00;99,2;15,5;25,2")
    names = {"pressure": "A (kPa)", "temperature": "B (degC)", "vapour_content": "C (kg/m2)"}
    assert_allclose(first(loaded(path), names=names), (0.102, 0.211), rtol=0.03)
    loaded(path).to_netcdf(tmp_path / "log.nc")


@pytest.mark.parametrize(
    ("row", "count"),
    [("2023-06-01 05:30,992,ERR,25", 25), ("2023-06-01 05:30,992,850,25", 25), ("restart,,,", 24)],
)
def test_one_bad_row_of_a_log_is_a_gap(tmp_path, row, count):
    rows = [f"2023-06-01 {hour:02}:00,992,15.5,25.2" for hour in range(24)]
    path = tmp_path / "log.csv"
    path.write_text("\n".join(["time,pressure,temp (C),iwv", *rows[:6], row, *rows[6:]]))
    with pytest.warns(ItugeoWarning, match="row 8.*gaps: 1"):
        log = loaded(path)
    assert (log.sizes["time"], log.temperature.count()) == (count, 24)


def test_water_far_under_zero_is_a_gap_with_a_warning(folder):
    ds = xr.load_dataset(folder / "negative_humidity.nc")
    ds["q"] = ds.q.where(ds.q > 0, -0.01)
    with pytest.warns(ItugeoWarning, match="well under zero"):
        assert_allclose(first(ds.chunk()), (0.099, 0.153), rtol=0.03)


def test_means_are_not_ranked_as_hours_in_silence(folder):
    monthly = loaded(folder / "era5_monthly.nc")
    for ds in (monthly, zenith(monthly), zenith(loaded(folder / "cmip_*.nc"))):
        with pytest.warns(ItugeoWarning, match="monthly means, which hide the hours"):
            assert "monthly means" in ds.itu.statistics(10).assumptions
    daily = monthly.assign_coords(valid_time=pd.date_range("2020", periods=240))
    for field in daily.values():
        del field.attrs["GRIB_stepType"]
    assert "assumptions" not in zenith(daily).itu.statistics(10).attrs
    daily.tcwv.attrs["cell_methods"] = "time: mean"
    with pytest.warns(ItugeoWarning, match="daily means"):
        zenith(daily).itu.statistics(10)


ASSESSED = {"bit_1_assessment": "Indeterminate", "bit_3_assessment": "Bad"}


@pytest.mark.parametrize(
    ("name", "attrs", "of_file"),
    [
        ("qc_dp", ASSESSED, {}),
        ("qc_dp", {}, {f"qc_{key}": text for key, text in ASSESSED.items()}),
        ("qc_dp", {"flag_1_assessment": "Indeterminate", "flag_4_assessment": "Bad"}, {}),
        ("dp_qc", {"flag_masks": [1, 4], "flag_meanings": "interpolated invalid_value"}, {}),
        ("status", {"flag_values": [0, 1, 4], "flag_meanings": "good suspect bad_data"}, {}),
    ],
)
def test_quality_flags(folder, tmp_path, name, attrs, of_file):
    clean = xr.load_dataset(folder / "ascent_1.cdf")
    flags = np.ones(clean.sizes["time"], "int32")
    flags[5:9] = 4
    wet = clean.dp.where(flags == 1, 25).assign_attrs(clean.dp.attrs, ancillary_variables="status")
    ds = clean.assign({"dp": wet, name: ("time", flags, attrs)}).assign_attrs(of_file)
    ds.to_netcdf(tmp_path / "sonde.nc")
    expected = first(clean.assign(dp=clean.dp.where(flags == 1)))
    for each in (ds, ds.chunk(), read_sounding(tmp_path / "sonde.nc")):
        assert_allclose(first(each), expected, rtol=1e-3)
        assert "quality flags" in zenith(each).assumptions


def test_a_model_s_levels_under_the_ground(folder, tmp_path):
    header, *rows = (folder / "thredds_point.csv").read_text().splitlines()
    path = tmp_path / "point.csv"
    path.write_text("\n".join([header.upper(), *rows]))
    assert_allclose(first(loaded(path)), (0.073, 0.147), rtol=0.03)
    path.write_text("\n".join(["date,lat,lon,p (Pa),t,rh", *rows]))
    with pytest.warns(ItugeoWarning, match="too high for a station at 1.6 km"):
        zenith(read_sounding(path))
