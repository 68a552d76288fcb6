"""GeoTIFF output, read back with GDAL. Each made-up value tells the place that it belongs to."""

import numpy as np
import pytest
import xarray as xr

from itugeo._write import blocks
from itugeo._write.geotiff import check_geotiff, write_geotiff

rasterio = pytest.importorskip("rasterio")


def field(lat, lon):
    places = xr.Dataset(coords={"lat": np.array(lat, float), "lon": np.array(lon, float)})
    return (1000 * places.lat + places.lon % 360).rename("total").assign_attrs(units="dB")


@pytest.mark.parametrize(
    ("lat", "lon", "bounds"),
    [
        (range(-90, 91, 30), range(-180, 180, 30), (-195, -105, 165, 105)),
        (range(90, -91, -30), range(0, 360, 30), (-195, -105, 165, 105)),
        ([0, 30], range(0, 361, 30), (-195, -15, 165, 45)),
        ([40, 42], [10, 5, 0], (-2.5, 39, 12.5, 43)),
        ([40, 42], [350, 355], (-12.5, 39, -2.5, 43)),
        ([40, 42], [170, 175, -180, -175], (167.5, 39, 187.5, 43)),
        ([40, 42], [170, 175, 180, 185], (167.5, 39, 187.5, 43)),
        ([40], [0, 2], (-1, 39, 3, 41)),
    ],
)
def test_each_value_lies_at_its_place_with_north_up(tmp_path, lat, lon, bounds):
    write_geotiff(field(lat, lon).transpose("lon", "lat"), tmp_path / "out")
    with rasterio.open(tmp_path / "out") as raster:
        assert raster.crs.to_epsg() == 4326
        assert tuple(raster.bounds) == bounds
        x = bounds[0] + raster.transform.a * (np.arange(raster.width) + 0.5)
        y = bounds[3] + raster.transform.e * (np.arange(raster.height) + 0.5)
        assert raster.transform.e < 0
        np.testing.assert_array_equal(raster.read(1), 1000 * y[:, np.newaxis] + x % 360)


@pytest.mark.parametrize("chunks", [None, {"lat": 2, "lon": 3, "frequency": 1}])
def test_each_slice_is_a_labelled_band_with_nodata(tmp_path, monkeypatch, chunks):
    monkeypatch.setattr(blocks, "MEMORY_BYTES", 200)
    values = np.random.default_rng(0).random((2, 3, 5, 4))
    values[1, 2, 0, 0] = np.nan
    coords = {
        "frequency": ("frequency", [30.0, 20.0], {"units": "GHz"}),
        "month": [1, 2, 3],
        "latitude": np.arange(5.0),
        "longitude": np.arange(4.0),
    }
    loss = xr.DataArray(values, coords, list(coords), attrs={"units": "dB", "editions": "P.840-9"})
    loss = loss.assign_coords(probability=((), 0.1, {"units": "%"}))
    if chunks:
        loss = loss.rename(latitude="lat", longitude="lon").chunk(chunks)
    write_geotiff(loss, tmp_path / "out")
    with rasterio.open(tmp_path / "out") as raster:
        np.testing.assert_array_equal(raster.read(), values.reshape(6, 5, 4)[:, ::-1])
        assert np.isnan(raster.nodata)
        assert raster.read(masked=True).mask.sum() == 1
        assert raster.descriptions[4] == "frequency=20 GHz, month=2, probability=0.1 %"
        assert raster.units == ("dB",) * 6
        assert raster.tags()["editions"] == "P.840-9"
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize(
    ("unfit", "words"),
    [
        (field([0, 1, 3], [0, 1]), "evenly spaced cells, and lat is not"),
        (field([0, 1], [0, 1, 1]), "evenly spaced cells, and lon is not"),
        (field([0], [0]), "more than one cell"),
        (field([0, 1], [0, 1]).stack(site=["lat", "lon"]), "latitude and longitude as dimensions"),
        (field([0, 1], [0, 1]).expand_dims(time=70_000), "65,535 bands, not 70,000"),
    ],
)
def test_what_is_no_raster_is_refused(unfit, words):
    with pytest.raises(ValueError, match=words):
        check_geotiff(unfit)


@pytest.mark.parametrize("lazy", [False, True])
def test_the_flag_of_availability_follows_the_bands_of_its_values(tmp_path, lazy):
    held = field([1, 0], [0, 1, 2]).expand_dims(margin=[1.0, 3.0]).assign_attrs(units="%")
    bound = np.array([[[-1, 0, 0], [0, 0, 0]], [[0, 0, 1], [1, 1, 0]]], "int8")
    held.coords["bound"] = held.dims, bound, {"flag_values": [-1, 0, 1]}
    write_geotiff(held.chunk(lon=2, margin=1) if lazy else held, tmp_path / "out")
    with rasterio.open(tmp_path / "out") as raster:
        np.testing.assert_array_equal(raster.read(), np.concatenate([held, bound]))
        assert raster.units == ("%", "%", None, None)
        assert raster.descriptions[1::2] == (
            "margin=3",
            "bound (1: at least, -1: at most) of margin=3",
        )
