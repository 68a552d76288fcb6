"""The explorer without a browser: its widgets are moved from Python, and the page is read back."""

import asyncio
import html
import re
import shlex
import sys
import threading
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
import panel as pn
import pytest
import xarray as xr
from bokeh.models import Div
from matplotlib.figure import Figure

import itugeo
from itugeo._cli.main import main
from itugeo._explore import figures
from itugeo._explore.link import LinkScene
from itugeo._explore.page import Page
from itugeo._explore.result import ResultScene
from itugeo._explore.scene import GLOBE, Place, Sites, View, framing
from itugeo._explore.work import Job, Worker
from itugeo._plot.cells import Box

STATIONS = Path(__file__).parents[2] / "data" / "stations.csv"
ALPS = Box(6, 45, 10, 47)
HOSTILE = "<img src=x onerror=alert(1)> $$x$$"


@pytest.fixture(autouse=True)
def small_maps(monkeypatch):
    monkeypatch.setattr("itugeo._explore.page._FIRST_PIXELS", 90)


def link_page(box=ALPS, sites=None, **keywords):
    return Page(LinkScene.of(keywords), box, Sites(sites))


def result_page(result):
    scene = ResultScene.of(result)
    return Page(scene, scene.source.cells.box, Sites(None))


def move(page, **values):
    for name, value in values.items():
        widget = page.controls.widgets[name.replace("axis_", "axis-")]
        value = {True: [0], False: []}[value] if isinstance(value, bool) else value
        setattr(widget, "active" if hasattr(widget, "active") else "value", value)


def on_the_map(page):
    """The values that the browser gets, at the middles of their cells."""
    data = {name: column[0] for name, column in page.map.image.data.items()}
    rows, columns = data["values"].shape
    lat = data["y"] + (np.arange(rows) + 0.5) * data["dh"] / rows
    lon = data["x"] + (np.arange(columns) + 0.5) * data["dw"] / columns
    return xr.DataArray(data["values"], {"lat": lat.round(8), "lon": lon.round(8)})


def table(page):
    rows = re.findall(r"<tr.*?>(.*?)</tr>", page.texts["table"].text)
    cells = [re.findall(r"<t[hd]>(.*?)</t[hd]>", row) for row in rows]
    plain = [[html.unescape(re.sub("<.*?>", "", cell)) for cell in row] for row in cells]
    return {row[0]: row[1:] for row in plain}


def lines(page, number):
    data = page.curves[number].layout.children[0].renderers[0].data_source.data
    return {name: (x, y) for name, x, y in zip(data["name"], data["xs"], data["ys"], strict=True)}


def code(page):
    return [
        html.unescape(each) for each in re.findall("<pre>(.*?)</pre>", page.drawing.about, re.S)
    ]


def test_the_map_equals_the_call_after_each_control_moves():
    page = link_page()
    call = {"frequency": 30, "elevation": 30, "probability": 0.1}
    for moved, changed, variable in [
        ({"frequency": 20}, {"frequency": 20}, "total"),
        ({"elevation": 12}, {"elevation": 12}, "total"),
        ({"probability": 2}, {"probability": 2}, "total"),
        ({"rain": True}, {"rain": True}, "total"),
        ({"tilt": 0}, {"tilt": 0}, "total"),
        ({"antenna_diameter": 9}, {"antenna_diameter": 9}, "total"),
        ({"worst_month": True}, {"month": "worst"}, "total"),
        ({"variable": "rain"}, {}, "rain"),
        ({"scintillation": False}, {"scintillation": False, "antenna_diameter": None}, "rain"),
        ({"extrapolate": True, "frequency": 70}, {"extrapolate": True, "frequency": 70}, "rain"),
    ]:
        move(page, **moved)
        call |= changed
        shown = on_the_map(page)
        loss = itugeo.attenuation(shown.lat.values[:, None], shown.lon.values, **call)
        np.testing.assert_allclose(shown, getattr(loss, variable), rtol=1e-6, err_msg=str(moved))
    move(page, rain=False)
    assert page.drawing.field.name == page.controls.widgets["variable"].value == "total"
    assert "Rain and scintillation are not included" in page.texts["about"].text
    assert "P.676-13" in page.texts["about"].text


@pytest.mark.parametrize(
    ("box", "keywords"),
    [
        (GLOBE, {"satellite_longitude": -30, "margin": 4, "rain": True, "month": "worst"}),
        (Box(170, -25, 190, -15), {"rain": "p618-13", "tilt": 10, "antenna_diameter": 2}),
    ],
)
def test_the_code_and_the_files_give_what_is_on_the_screen(box, keywords, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = link_page(box, **keywords)
    shown, name = on_the_map(page), page.drawing.field.name
    python, command = code(page)
    namespace = {}
    exec(python.rpartition("\n")[0], namespace)
    assert main(shlex.split(command.replace("-o map.png", "--quiet"))[1:]) == 0
    Path("button.nc").write_bytes(page.downloads[0].callback().read())
    saved = [xr.load_dataset(file)[name] for file in ("map.nc", "button.nc")]
    for field in (namespace["field"], *saved):
        xr.testing.assert_allclose(field.reset_coords(drop=True), shown, rtol=1e-6)


@pytest.mark.parametrize("keywords", [{}, {"rain": True, "margin": 6}])
def test_the_colours_are_those_of_plot(keywords):
    page = link_page(GLOBE, **keywords)
    field = page.drawing.field
    image = field.itu.plot(ax=Figure().add_subplot())
    ours = page.map.image.data["image"][0].view(np.uint8).reshape(*field.shape, 4)
    exact = field["bound"].values == 0 if keywords else slice(None)
    np.testing.assert_array_equal(ours[exact], image.to_rgba(field.values, bytes=True)[exact])


def test_a_held_scale_stays_until_the_unit_changes():
    page = link_page()
    before = page.drawing.scale.norm.vmax
    page.hold.active = [0]
    move(page, frequency=45)
    assert page.drawing.scale.norm.vmax == before and "over" in page.texts["colour_bar"].text
    assert all(re.search(f"vmax[= ]{before:.6g}", each) for each in code(page))
    move(page, at_margin=1)
    assert page.drawing.scale.norm.vmax > 90


def test_a_refusal_takes_the_map_away():
    page = link_page(rain=True)
    page.choose(Place(46, 8))
    for moved, back, message in [
        ({"frequency": 70}, {"frequency": 30}, "4 to 55"),
        ({"elevation": None}, {"elevation": 30}, "Elevation is empty"),
        ({"maps": "2023"}, {"maps": "2019"}, "itugeo data fetch"),
    ]:
        move(page, **moved)
        assert page.texts["messages"].text.count(message) == 1
        assert page.map.image.data["image"] == [] and page.drawing is None
        assert [page.texts[name].text for name in ("heading", "about", "table")] == ["", "", ""]
        assert page.downloads[0].disabled and not page.curves[0].layout.visible
        move(page, **back)
        assert page.texts["messages"].text == "" and page.drawing is not None


def test_zooming_computes_the_visible_part_and_the_work_is_bounded():
    page = link_page(GLOBE)
    assert on_the_map(page).shape == (46, 90)
    page.look_at(Box(7, 46, 7.9, 46.45))
    assert on_the_map(page).shape == (46, 91) and on_the_map(page).lon[0] == 7
    page.look_at(Box(0, 70, 80, 90))
    assert page.map.figure.y_range.start == on_the_map(page).lat[0] == 50
    for box in (GLOBE, Box(-1, -90, 1, 90), Box(0, 0, 0.5, 0.25), Box(-7, -7, 343, 90)):
        assert np.prod(list(View(box, 10**9).grid().sizes.values())) < 1.05e6
    assert framing(Box(170, 80, 200, 90)) == Box(-190, 75, -160, 90)


def test_places_get_their_budget_and_curves():
    page = link_page(rain=True)
    page.choose(page.sites.typed("1.35N 103.82E"))
    page.pin_place()
    page.choose(page.sites.typed("51.5, -0.14"))
    totals = itugeo.attenuation([1.35, 51.5], [103.82, -0.14], 30, 30, 0.1, rain=True).total
    assert table(page)["Total"] == [f"{each:.1f} dB" for each in totals]
    x, y = lines(page, 0)["Rain"]
    expected = itugeo.attenuation(51.5, -0.14, 30, 30, x, rain=True).rain
    np.testing.assert_allclose(y, np.where(expected < 0.01, np.nan, expected))
    assert (x[0], x[-1]) == (0.001, 50)
    x, y = lines(page, 1)["1.35°N 103.82°E"]
    np.testing.assert_allclose(y, itugeo.attenuation(1.35, 103.82, x, 30, 0.1, rain=True).total)

    move(page, at_margin=1, margin=12, worst_month=True)
    assert table(page)["Total"] == ["12.0 dB", "12.0 dB"]
    held = itugeo.availability(51.5, -0.14, 12, 30, 30, rain=True, month="worst").availability
    assert 0 <= held - float(table(page)["Availability"][1][:-2]) < 0.01
    move(page, to_satellite=1)
    assert table(page)["Total"] == ["no value", "12.0 dB"] and page.texts["messages"].text == ""
    page.clear_places()
    assert table(page) == {}


@pytest.mark.parametrize("typed", ["91, 0", "51,5 0,14", "-5S 3", "51.5", "3E 5N", "Atlantis"])
def test_a_place_that_is_not_clear_is_refused(typed):
    with pytest.raises(ValueError, match=r"not a place|90"):
        Sites(None).typed(typed)


def test_a_site_keeps_its_own_columns_and_its_name_stays_text():
    sites = itugeo.read_sites(STATIONS).isel(site=[4, 0])
    sites = sites.assign_coords(name=("site", [HOSTILE, "b"]), altitude=("site", [9.0, 0.3]))
    page = link_page(Box(0, 40, 20, 50), sites)
    page.choose(page.sites.clicked(42.05, 13.5, pixel=0.03))
    with pytest.warns(itugeo.ItugeoWarning, match="far above"):
        expected = itugeo.attenuation(41.98, 13.6, 30, 30, 0.1, altitude=9)
    assert table(page)["Oxygen"] == [f"{expected.oxygen:.4f} dB"]
    assert page.texts["messages"].text.count("far above") == 1
    assert html.escape(HOSTILE) in page.texts["table"].text
    assert page.sites.typed(" B ").lat == 49.69


def test_the_controls_fill_the_blanks_of_a_site_list(tmp_path):
    (tmp_path / "sites.csv").write_text("name,lat,lon,altitude (m),tilt\nA,46,8,900,0\nB,40,3,,\n")
    sites = Sites(itugeo.read_sites(tmp_path / "sites.csv"))
    scene = LinkScene.of({"rain": True, "tilt": 80})
    own = itugeo.attenuation(46, 8, 30, 30, 0.1, rain=True, tilt=0, altitude=0.9).rain
    blank = itugeo.attenuation(40, 3, 30, 30, 0.1, rain=True, tilt=80).rain
    rain = [scene.budget(sites.typed(name))["rain"] for name in "AB"]
    assert rain == [f"{each:#.3g} dB" for each in (own, blank)]


def test_coasts_do_not_streak_across_the_date_line():
    coasts = figures.outlines_in("coastlines", Box(0, -90, 360, 90))
    assert np.nanmax(coasts["x"]) > 350 and np.nanmax(abs(np.diff(coasts["x"]))) < 30


def test_the_explorer_has_the_field_and_each_showing_its_own_settings():
    explorer = itugeo.explore(STATIONS, frequency=20, margin=2)
    assert isinstance(explorer, pn.viewable.Viewer)
    field = explorer.field
    assert field.lon.min() < -5.18 and 22.66 < field.lon.max() < 60
    places = xr.Dataset(coords={"lat": field.lat.values, "lon": field.lon.values})
    xr.testing.assert_equal(field, places.itu.availability(2, 20, 30))
    assert pn.panel(explorer) is not pn.panel(explorer)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"frequency": [20, 30]}, "one number"),
        ({"elevation": 30, "satellite_longitude": 0}, "one or the other"),
        ({"probability": 1, "margin": 3}, "one or the other"),
        ({"variable": "rain"}, "variable must be"),
        ({"month": 2}, "the year, or"),
        ({"sites": itugeo.grid(90)}, "along one dimension"),
    ],
)
def test_keywords_that_no_control_can_hold_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        itugeo.explore(**keywords)


def test_without_the_extra_the_error_says_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "panel", None)
    assert main(["explore"]) == 1
    assert 'pip install "itugeo[explore]"' in capsys.readouterr().err


def test_requests_that_are_out_of_date_are_dropped():
    setting, shown = [0], []
    started, may_end = threading.Event(), threading.Event()

    def job():
        value = setting[0]
        return Job(lambda: started.set() or (may_end.wait(60) and value), shown.append)

    async def present(show):
        show()

    async def drag():
        worker = Worker({"map": job}, present)
        worker.ask("map")
        await asyncio.to_thread(started.wait, 60)
        for setting[0] in range(1, 50):
            worker.ask("map")
            await asyncio.sleep(0)
        may_end.set()
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

    asyncio.run(drag())
    assert [outcome.value for outcome in shown] == [0, 49]


def made_up_hours(reads):
    """On ERA5's axes: latitude falls, and longitude runs from 0. A value tells where it is."""
    lat, lon = np.arange(80, -81, -20.0), np.arange(0, 360, 20.0)

    def hour(block_id):
        reads.append(block_id[:2])
        return (1e7 * block_id[0] + 1e6 * block_id[1] + 1000 * lat[:, None] + lon)[None, None]

    chunks = (1,) * 5, (1, 1), (lat.size,), (lon.size,)
    data = dask.array.map_blocks(hour, chunks=chunks, meta=np.empty((0,) * 4))
    time = pd.date_range("2020-01-01", periods=5, freq="h")
    coords = {"time": time, "case": ["dry", HOSTILE], "latitude": lat, "longitude": lon}
    return xr.DataArray(data, coords, name="value", attrs={"units": HOSTILE, "long_name": HOSTILE})


def test_a_result_is_read_one_slice_at_a_time():
    reads = []
    page = result_page(made_up_hours(reads))
    move(page, axis_0=3, axis_1=1)
    assert reads == [(0, 0), (3, 0), (3, 1)]
    assert on_the_map(page).sel(lat=42, lon=-36) == np.float32(3.1e7 + 40_000 + 320)
    assert "2020-01-01 03:00" in page.texts["heading"].text
    assert code(page)[0].startswith("field = result.isel({'time': 3, 'case': 1})")

    page.choose(Place(-23, 101))
    assert table(page)["Cell"] == ["20°S 100°E"]
    np.testing.assert_array_equal(lines(page, 0)["Value"][1], 1e7 * np.arange(5) + 980_100)
    assert {case for _, case in reads[3:]} == {1}
    move(page, along="1")
    np.testing.assert_array_equal(lines(page, 0)["Value"][1], [29_980_100, 30_980_100])
    assert not any("<img" in each.text for each in page.layout.get_root().select({"type": Div}))


def test_a_sweep_in_zarr_is_browsed_with_its_record(tmp_path):
    places = itugeo.grid(1, bounds=(170, -20, -170, -10))
    sweep = places.itu.attenuation([20, 30], 30, [0.1, 1, 10])
    sweep.itu.save(tmp_path / "sweep.zarr", progress=False)
    stored = xr.open_zarr(tmp_path / "sweep.zarr", consolidated=False)
    xr.testing.assert_equal(stored.itu.explore().field, sweep.total[0, 0])
    page = result_page(stored)
    move(page, variable="cloud", axis_0=1)
    page.choose(Place(-15, -175))
    x, y = lines(page, 0)["Cloud"]
    np.testing.assert_allclose(y, itugeo.attenuation(-15, 185, 30, 30, x).cloud, rtol=1e-6)
    assert "P.840-8" in page.texts["about"].text and "30 GHz" in page.texts["heading"].text
    page.choose(Place(0, 0))
    assert table(page)["Cell"] == ["outside the result"]


def test_a_curved_grid_is_browsed_and_sites_are_not():
    y, x = np.mgrid[0:20, 0:30]
    coords = {"lat": (("y", "x"), 40 + y / 2 + x / 10), "lon": (("y", "x"), x / 2 - y / 10)}
    page = result_page(xr.DataArray(100 * y + x, coords, ("y", "x")))
    assert on_the_map(page).sel(lat=46, lon=4, method="nearest") == 1010
    with pytest.raises(ValueError, match="nothing to explore"):
        itugeo.read_sites(STATIONS).itu.attenuation(30, 30, 1).itu.explore()
