"""Files, limits and refusals."""

import subprocess
import sys

import cartopy.crs as ccrs
import dask
import dask.array
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

from itugeo._plot import check, plot, save


def never(*args, **kwargs):
    raise AssertionError("something was computed")


def lazy(**sizes):
    """A field of any size that costs nothing until it is computed."""
    coords = {name: np.linspace(1, 80, size) for name, size in sizes.items()}
    return xr.DataArray(dask.array.ones(tuple(sizes.values()), chunks=5000), coords, tuple(sizes))


@pytest.mark.parametrize(("format", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_vector_formats(format, start, made, tmp_path):
    save(made.grid(0, 0, 20, 20), tmp_path / "x.partial", format)
    assert (tmp_path / "x.partial").read_bytes().startswith(start)
    assert not plt.get_fignums()


def test_a_png_has_the_fields_colours_and_a_clear_margin(made, tmp_path):
    field = made.grid()
    save(field.copy(data=(field.lon >= 0).broadcast_like(field)), tmp_path / "x.png", "png")
    pixels = plt.imread(tmp_path / "x.png")
    rows, columns, _ = pixels.shape
    west, east = (np.median(pixels[300:400, columns * n // 4], axis=0) for n in (1, 3))
    np.testing.assert_allclose([west, east], plt.get_cmap("viridis")([0.0, 1.0]), atol=0.01)
    assert (pixels[[0, rows - 1]] == 1).all() and (pixels[:, [0, columns - 1]] == 1).all()


def test_saving_needs_neither_pyplot_nor_the_network(tmp_path):
    code = """
import socket, sys, xarray
socket.socket.connect = socket.getaddrinfo = None
from itugeo._plot import save
save(xarray.DataArray([[1, 2], [3, 4]], [("lat", [50, 55]), ("lon", [0, 5])]), sys.argv[1], "png")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-W", "error", "-c", code, tmp_path / "x.png"], check=True)
    assert (tmp_path / "x.png").stat().st_size > 10_000


def test_a_lazy_field_is_computed_once_and_left_as_it_was(made):
    calls = []

    def counting(*args, **kwargs):
        calls.append(1)
        return dask.get(*args, **kwargs)

    field = made.swept(made.grid(0, 0, 20, 20), "month", [1, 2]).chunk()
    before = field.copy(deep=True)
    with dask.config.set(scheduler=counting):
        plot(field)
    assert len(calls) == 1
    assert field.chunks and field.identical(before)


def test_a_huge_grid_is_thinned_before_it_is_held():
    sizes = []

    def measuring(graph, keys, **kwargs):
        results = dask.get(graph, keys, **kwargs)
        sizes.extend(block.size for row in results[0] for block in row)
        return results

    with dask.config.set(scheduler=measuring):
        plot(lazy(lat=20_000, lon=20_000), figsize=(5, 4))
    assert 1000**2 < sum(sizes) <= 2400**2


def test_thinned_lines_say_so(seen):
    (line,) = plot(lazy(distance=4_000_002).chunk(-1))
    assert line.get_xdata().size == 2_000_001
    assert "One value in 2 is drawn." in seen.words(line.figure)


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({"lat": 9000, "lon": 9000, "frequency": 145}, r"145 panels \(145 frequency\).* 144"),
        ({"frequency": 500, "elevation": 50, "probability": 21}, "1050 lines.*limit of 1000"),
        ({"lat": 0, "lon": 5}, "along lat is empty"),
        ({"frequency": 1}, "single number"),
    ],
)
def test_fields_that_cannot_be_drawn_are_refused_before_any_work(sizes, message, tmp_path):
    field = lazy(**sizes)
    with dask.config.set(scheduler=never):
        for call in (check, plot, lambda field: save(field, tmp_path / "x.png", "png")):
            with pytest.raises(ValueError, match=message):
                call(field)
    assert not plt.get_fignums() and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"figsize": (1200, 800)}, "over the limit of 50 million.*inches"),
        ({"figsize": 5}, "a width and a height"),
        ({"projection": "robinson"}, "one of cartopy's"),
        ({"colour": "red"}, "colour is neither a keyword of plot"),
        ({"transform": ccrs.PlateCarree()}, "leave out transform"),
        ({"xscale": "log"}, "xscale has no effect"),
        ({"x": "lat", "levels": 5}, "levels has no effect.*lines"),
        ({"vmin": 2, "vmax": 1}, "less than vmax"),
        ({"levels": 10**9}, "2 to 250"),
        ({"col": "month"}, "it has lat, lon"),
        ({"col_wrap": 2}, "col_wrap has no effect"),
        ({"x": "lat", "y": "lon"}, "longitude and latitude of a map"),
        ({"ax": "left"}, "one Matplotlib Axes"),
    ],
)
def test_bad_keywords_are_refused_before_any_work(keywords, message):
    with dask.config.set(scheduler=never), pytest.raises(ValueError, match=message):
        plot(lazy(lat=5, lon=5), **keywords)
    assert not plt.get_fignums()


def test_axes_hold_one_panel_in_their_own_projection():
    ax = plt.axes(projection=ccrs.Robinson())
    with pytest.raises(ValueError, match="select one frequency"):
        plot(lazy(lat=5, lon=5, frequency=2), ax=ax)
    with pytest.raises(ValueError, match="projection cannot change ax"):
        plot(lazy(lat=5, lon=5), ax=ax, projection=ccrs.Mollweide())


def test_a_picture_that_fails_leaves_no_figure(made):
    with pytest.raises(ValueError, match="interpolation"):
        plot(made.grid(0, 0, 20, 20), interpolation="nonsense")
    assert not plt.get_fignums()


def test_swapped_coordinates_and_unknown_formats_are_named(made, tmp_path):
    with pytest.raises(ValueError, match="swapped"):
        plot(made.grid().rename(lat="lon", lon="lat"))
    with pytest.raises(ValueError, match="png, pdf, svg"):
        save(made.grid(), tmp_path / "x.gif", "gif")


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_oversized_pictures_are_refused_within_caps_on_memory_and_time():
    code = """
import re, resource, dask.array, numpy, pytest, xarray
from itugeo._plot import plot
axes = [("frequency", numpy.arange(1000.0)), ("lat", numpy.linspace(-90, 90, 18001))]
axes.append(("lon", numpy.linspace(-180, 180, 36001)))
field = xarray.DataArray(dask.array.ones((1000, 18001, 36001), chunks=(100, -1, -1)), axes)
held = 1024 * int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1])
resource.setrlimit(resource.RLIMIT_AS, (held + 200 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
pytest.raises(ValueError, plot, field).match("1000 panels")
pytest.raises(ValueError, plot, field, x="frequency").match("over the limit of 1000")
pytest.raises(ValueError, plot, field[0], figsize=(4000, 3000)).match("50 million")
"""
    subprocess.run([sys.executable, "-c", code], check=True)
