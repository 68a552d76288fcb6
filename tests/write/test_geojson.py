"""GeoJSON holds one point for each row of the table. The values are made up."""

import json

import numpy as np
import pytest
import xarray as xr

import itugeo
from itugeo._read.files import MAX_BYTES
from itugeo._read.tables.rows import MAX_CELLS
from itugeo._write.tables import GEOJSON_BYTES, GEOJSON_CELLS, check_geojson, write_geojson


def test_each_row_is_a_point_with_its_values(tmp_path):
    ds = xr.Dataset(
        {"total": (("lat", "lon"), [[1.5, np.nan]], {"units": "dB"})},
        {"lat": [50.0], "lon": [10.0, 359.9], "name": "Łódź"},
        {"editions": "ITU-R P.676-13"},
    )
    write_geojson(ds.chunk(), tmp_path / "x.geojson")
    found = json.loads((tmp_path / "x.geojson").read_text(encoding="utf-8"))
    assert found["about"] == {"editions": "ITU-R P.676-13"}
    assert [each["geometry"]["coordinates"] for each in found["features"]] == [[10, 50], [-0.1, 50]]
    assert [each["properties"] for each in found["features"]] == [
        {"name": "Łódź", "lat": 50, "lon": 10, "total (dB)": 1.5},
        {"name": "Łódź", "lat": 50, "lon": 359.9, "total (dB)": None},
    ]


def test_a_result_with_no_places_or_too_many_is_refused():
    with pytest.raises(ValueError, match="no latitude and longitude"):
        check_geojson(xr.Dataset({"total": ("frequency", [1.0])}))
    with pytest.raises(ValueError, match="too many for GeoJSON"):
        check_geojson(itugeo.grid(0.1))


def test_what_is_written_is_small_enough_to_read_again():
    assert GEOJSON_BYTES <= MAX_BYTES
    assert GEOJSON_CELLS <= MAX_CELLS
