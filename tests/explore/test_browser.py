"""The explorer in Chromium, served and in JupyterLab. A request to another host fails a tab."""

import base64
import importlib.util
import os
import re
import socket
from pathlib import Path
from urllib.parse import urlsplit

import nbformat
import numpy as np
import psutil
import pytest
import xarray as xr

import itugeo

ROOT = Path(__file__).parents[2]
spec = importlib.util.spec_from_file_location("browser", ROOT / "scripts" / "browser.py")
driver = importlib.util.module_from_spec(spec)
spec.loader.exec_module(driver)

HOSTILE = "<img src=x onerror=alert(1)>"
START = {"frequency": 20, "elevation": 30, "probability": 0.1}
SIZE = 760, 1100  # which gives a small map, that is quick to compute and needs no draft


@pytest.fixture(scope="module")
def browser():
    if driver.chromium_path() is None:
        stop = pytest.fail if os.environ.get("ITUGEO_REQUIRE_BROWSER") else pytest.skip
        stop("needs Chromium: put chromium on the PATH, or give its path as ITUGEO_CHROMIUM")
    with driver.chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def address(browser, tmp_path_factory):
    sites = tmp_path_factory.mktemp("explorer") / "sites.csv"
    sites.write_text(f"name,lat,lon\n{HOSTILE},46,8\nLisbon,38.7,-9.1\n")
    with driver.running("itugeo", "explore", sites, "--frequency", 20, "--no-browser") as found:
        yield found


@pytest.fixture(scope="module")
def page(browser, address):
    """One tab, which each test leaves as it started."""
    with driver.tab(browser, address, *SIZE) as opened:
        yield opened


def on_the_map(page):
    """The values that the browser holds, at the middles of their cells."""
    x, y, dw, shape, packed = page.evaluate("""() => {
      const {x, y, dw, values: [values]} = model("image").data
      const bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength)
      const text = Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")
      return [x[0], y[0], dw[0], values.shape, btoa(text)]
    }""")
    lat, lon = (
        at + (np.arange(n) + 0.5) * dw / shape[1] for at, n in zip((y, x), shape, strict=True)
    )
    values = np.frombuffer(base64.b64decode(packed), np.float32).reshape(shape)
    return xr.DataArray(values, {"lat": lat.round(8), "lon": lon.round(8)})


def check_map(page, variable="total", satellite=None, **call):
    shown = on_the_map(page)
    places = shown.coords.to_dataset()
    if satellite is not None:
        call["elevation"] = places.itu.geostationary_elevation(satellite)
    if "margin" in call:
        expected = places.itu.availability(**call)
    else:
        expected = places.itu.attenuation(**call)[variable]
    assert shown.notnull().any()
    np.testing.assert_allclose(shown, expected, rtol=1e-6, err_msg=str(call))


def enter(page, name, value):
    box = page.locator(f".itugeo-{name} input")
    box.fill(str(value))
    box.press("Enter")


def nudge(page, name, key="ArrowRight"):
    handle = page.locator(f".itugeo-{name}-slider .noUi-handle")
    handle.wait_for()  # a key, unlike a click, does not wait for it to be shown
    handle.press(key)


def tick(page, label):
    page.get_by_text(label, exact=True).click()


def test_the_values_on_the_page_equal_the_call_after_each_control_moves(browser, address, page):
    driver.wait_for_text(page, "about", "frequency=20,")
    with driver.tab(browser, address, *SIZE) as moved:
        call = dict(START)

        def check(written, **changes):
            call.update(changes)
            driver.wait_for_text(moved, "about", written)
            check_map(moved, **{name: each for name, each in call.items() if each is not None})

        nudge(moved, "frequency")
        check("frequency=20.5", frequency=20.5)
        nudge(moved, "elevation", "ArrowLeft")
        check("elevation=29", elevation=29)
        nudge(moved, "probability")
        check("probability=0.15", probability=0.15)
        tick(moved, "Count rain")
        check("rain=True", rain=True)
        enter(moved, "tilt", 12)
        check("tilt=12", tilt=12)
        enter(moved, "antenna_diameter", 7.5)
        check("antenna_diameter=7.5", antenna_diameter=7.5)
        tick(moved, "Worst month")
        check("--month worst", month="worst")
        moved.locator(".itugeo-variable select").select_option(label="Rain")
        check("--variable rain", variable="rain")
        tick(moved, "Geostationary")
        enter(moved, "satellite_longitude", 70)
        check("geostationary_elevation(70)", satellite=70)
        tick(moved, "Availability")
        nudge(moved, "margin")
        check("margin=6.5", margin=6.5, probability=None)

        moved.locator(".itugeo-maps select").select_option(label="ITU maps of 2023")
        moved.locator("p.refusal", has_text="itugeo data fetch").wait_for()
        assert moved.evaluate("model('image').data.image.length") == 0
    check_map(page, **START)  # the other tab has not moved


def test_the_pointer_and_a_click_give_the_values_of_a_place(page):
    driver.wait_for_text(page, "about", "frequency=20,")
    page.mouse.move(*driver.pixel_of(page, 43, 2))
    said = page.get_by_text(re.compile(r"°E: .* dB")).inner_text()
    lat, lon, value = map(float, re.findall(r"[\d.]+", said))
    assert abs(lat - 43) < 0.2 and abs(lon - 2) < 0.2
    assert value == float(f"{itugeo.attenuation(lat, lon, **START).total:.3g}")

    page.mouse.click(*driver.pixel_of(page, 46, 8))
    page.get_by_role("cell").or_(page.locator("th")).filter(has_text=HOSTILE).wait_for()
    page.get_by_role("button", name="Pin").click()
    page.get_by_placeholder("51.5").fill("40 0.5W")
    page.get_by_placeholder("51.5").press("Enter")
    page.wait_for_function("model('chart-1')?.data.name.length == 5")
    totals = itugeo.attenuation([46, 40], [8, -0.5], **START).total
    assert page.locator("tr.main td").all_inner_texts() == [f"{each:#.3g} dB" for each in totals]
    assert page.locator("img[src=x]").count() == 0

    page.set_viewport_size({"width": 380, "height": 800})
    page.wait_for_function("model('map').inner_width < 380 && document.body.scrollWidth <= 380")
    page.set_viewport_size(dict(zip(("width", "height"), SIZE, strict=True)))
    page.get_by_role("button", name="Clear").click()
    page.wait_for_function("model('map').inner_width > 380 && !model('table').text.includes('td')")


def test_zooming_computes_again_and_the_picture_can_be_taken_away(page):
    driver.wait_for_text(page, "about", "grid(0.1,")
    page.mouse.move(*driver.pixel_of(page, 46, 8))
    page.mouse.wheel(0, -450)
    page.wait_for_function("model('image').data.dw[0] < 20")
    close = page.evaluate("model('image').data.dw[0]")
    assert on_the_map(page).lon.diff("lon").max() <= 0.05
    check_map(page, **START)
    with page.expect_download() as download:
        page.get_by_text("Download PNG").click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG")
    page.locator(".bk-tool-icon-zoom-out").click()
    page.wait_for_function(f"model('image').data.dw[0] > {1.5 * close}")
    page.locator(".bk-tool-icon-reset").click()
    driver.wait_for_text(page, "about", "grid(0.1,")


def test_the_server_listens_on_loopback_and_takes_only_its_own_origin(page, address):
    port = urlsplit(address).port
    sockets = [each for child in psutil.Process().children() for each in child.net_connections()]
    assert {each.laddr.ip for each in sockets if each.laddr.port == port} == {"127.0.0.1"}
    token = re.search(r'"token":\s*"([^"]+)"', page.request.get(address).text())[1]

    def status(origin):
        lines = ["GET /ws HTTP/1.1", f"Host: 127.0.0.1:{port}", f"Origin: {origin}"]
        lines += ["Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13"]
        lines += [f"Sec-WebSocket-Key: {'A' * 22}==", f"Sec-WebSocket-Protocol: bokeh, {token}"]
        with socket.create_connection(("127.0.0.1", port), timeout=120) as connection:
            connection.sendall("\r\n".join([*lines, "", ""]).encode())
            return connection.recv(12).split()[1]

    assert status(f"http://127.0.0.1:{port}") == b"101"
    assert status("http://127.0.0.1:1") == status(f"http://other.invalid:{port}") == b"403"


def test_in_jupyterlab_the_map_follows_its_controls(browser, tmp_path):
    cells = [
        "import itugeo\nexplorer = itugeo.explore(frequency=20, country='Spain')\nexplorer",
        "print('now at', explorer.field.frequency.item())",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(each) for each in cells])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "map.ipynb")
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
        f"--ServerApp.root_dir={tmp_path}",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
        "--ServerApp.jpserver_extensions=jupyter_lsp=False",
    ]
    env = {name: str(tmp_path / name) for name in homes}
    with (
        driver.running("jupyterlab", *options, env=env) as lab,
        driver.tab(browser, lab.replace("/lab?", "/lab/tree/map.ipynb?"), 1200, 1300) as page,
    ):
        context = "window.jupyterapp?.shell.currentWidget?.sessionContext"
        page.wait_for_function(f"{context}?.session?.kernel?.status == 'idle'")
        run = "() => { jupyterapp.commands.execute('notebook:run-cell-and-select-next') }"
        page.evaluate(run)
        page.wait_for_function("window.Bokeh?.index && model('map')")
        driver.pixel_of(page, 40, -4)
        nudge(page, "frequency")
        driver.wait_for_text(page, "about", "frequency=20.5")
        check_map(page, **START | {"frequency": 20.5})
        page.mouse.click(*driver.pixel_of(page, 40, -4))
        page.wait_for_function("model('chart-1')?.data.name.length == 4")
        page.evaluate("jupyterapp.shell.currentWidget.content.activeCellIndex = 1")
        page.evaluate(run)
        page.get_by_text("now at 20.5").wait_for(state="attached")
