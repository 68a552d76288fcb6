"""The map of P.678-3, whose file holds the centres of cells."""

import io
import lzma

import numpy as np
import pytest
import xarray as xr

import itugeo
from itugeo._maps.store import is_sound

NAME = "CLIMATIC_RATIO.TXT"


@pytest.fixture(scope="module")
def real(shared):
    return lzma.decompress((shared / "itu" / "p678" / f"{NAME}.xz").read_bytes())


def imported(content, folder):
    (folder / NAME).write_bytes(content)
    itugeo.import_data(folder / NAME)
    return itugeo.open_cube("p678-3").climatic_ratio


@pytest.mark.parametrize(("between", "end"), [(b" ", b"\n"), (b",", b"\r\n")])
def test_the_cube_wraps_and_reaches_the_poles(between, end, real, empty_data, tmp_path):
    cube = imported(real.replace(b" ", between).replace(b"\n", end), tmp_path).compute()
    table = np.loadtxt(io.BytesIO(real))
    lat = xr.DataArray([51.5, 45, 0, 0, 90, -90])
    lon = xr.DataArray([-0.14, 10, 180, -180, 0.25, 0.25])
    expected = [0.145731, 0.17035, 0.53135, 0.53135, table[0, 360], table[-1, 360]]
    np.testing.assert_allclose(cube.interp(lat=lat, lon=lon), expected, atol=5e-7)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (np.flipud, "flipped north to south"),
        (lambda table: np.roll(table, 360, axis=1), "shifted by about 180"),
        (lambda table: np.where(table < 0.1, np.nan, table), "cells are NaN"),
        (lambda table: 100 * table, "climatic_ratio lies within"),
        (lambda table: table[1:], "360 rows are needed"),
    ],
)
def test_a_wrong_map_is_refused(change, words, real, empty_data, tmp_path):
    text = io.BytesIO()
    np.savetxt(text, change(np.loadtxt(io.BytesIO(real))), "%.4f")
    with pytest.raises(ValueError, match=words):
        imported(text.getvalue(), tmp_path)
    assert not is_sound("p678-3", None)
