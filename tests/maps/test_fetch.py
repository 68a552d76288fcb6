"""Downloads, from a server on the loopback address that holds made-up archives."""

import os
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import numpy as np
import pytest
from click.testing import CliRunner

from itugeo import MissingDataError, fetch_data
from itugeo._cli.data import data
from itugeo._maps.install import fetch
from itugeo._maps.store import cube, is_sound

OXYGEN = "R11010000020001TXTM.txt"
CLOUD = "R-REC-P.840Part01-0-202308-I!!ZIP-E.zip"


class Handler(BaseHTTPRequestHandler):
    """Serves the server's folder, after playing out the faults queued for a name."""

    def do_GET(self):
        server, name = self.server, unquote(self.path.rpartition("/")[2])
        server.asked.append(name)
        server.agent = self.headers["User-Agent"]
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        if fault == "silence":
            server.finished.wait(10)
        elif isinstance(fault, int) or not (server.folder / name).exists():
            self.send_error(fault or 404)
        else:
            body = b"<html>Sorry</html>" if fault == "page" else (server.folder / name).read_bytes()
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:100] if fault == "cut" else body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(made_up, tmp_path, monkeypatch):
    """A server that also stands in for the ITU's addresses."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.folder = made_up.unpack(tmp_path / "served", made_up.coefficients())
        httpd.asked, httpd.faults, httpd.finished = [], {}, threading.Event()
        httpd.url = f"http://127.0.0.1:{httpd.server_port}"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(fetch, "MAPS_ADDRESS", f"{httpd.url}/maps/")
        monkeypatch.setattr(fetch, "COEFFICIENTS_ADDRESS", f"{httpd.url}/coefficients/")
        monkeypatch.setattr(fetch, "PAUSES", (0, 0))
        thread = threading.Thread(target=httpd.serve_forever, args=(0.01,))
        thread.start()
        yield httpd
        httpd.finished.set()
        httpd.shutdown()
        thread.join()


@pytest.fixture
def stocked(server, made_up):
    for number in (840, 2145):
        for part in (1, 3, 14):
            made_up.download(server.folder, number, part)
    return server


def test_fetch_gets_what_is_missing_and_no_more(stocked, made_up, empty_data, decoded, capsys):
    assert len(fetch_data("p676")) == len(stocked.asked) == 2
    assert len(fetch_data(mirror=f"{stocked.url}/mirror")) == 4
    messages = capsys.readouterr().err
    assert f"{stocked.url}/mirror/{CLOUD}" in messages
    assert "personal use" in messages
    assert "https://www.itu.int/en/Pages/copyright.aspx" in messages
    assert stocked.agent.startswith("itugeo/")

    written = fetch_data("2023", month=["feb", 2])
    assert [path.name for path in written] == ["p840-9.month02.nc", "p2145-0.month02.nc"]
    found = decoded(cube("p840-9", 2), "liquid_content", 1)
    np.testing.assert_array_equal(found, made_up.values("L_1", 2))
    assert fetch_data(2023, month=2) == []
    assert "already installed" in CliRunner().invoke(data, "fetch p676").stdout
    assert len(stocked.asked) == 8
    assert {path.suffix for path in empty_data.iterdir()} <= {".nc", ".txt", ".lock"}


def test_the_command_in_an_error_repairs_the_damage(stocked):
    fetch_data(month=2)
    os.truncate(cube("p2145-0", 2).path, 50000)
    with cube("p840-9").path.open("r+b") as file:  # damage that only the checksum shows
        file.seek(50000)
        file.write(b"oops")
    with pytest.raises(MissingDataError, match="damaged") as caught:
        cube("p2145-0", 2)
    command = re.search("`itugeo data (.*)`", str(caught.value))[1]
    result = CliRunner().invoke(data, command)
    assert result.stdout.count("Wrote") == 2
    assert is_sound("p2145-0", 2)
    assert is_sound("p840-9", None)


@pytest.mark.parametrize("answer", [404, "page"])
def test_a_superseded_edition_is_found_under_its_new_name(stocked, answer):
    renamed = CLOUD.replace("-I!!", "-S!!")
    (stocked.folder / renamed).write_bytes((stocked.folder / CLOUD).read_bytes())
    stocked.faults[CLOUD] = [answer]
    fetch_data()
    assert cube("p840-9").attrs["source"].endswith(renamed)


@pytest.mark.parametrize("fault", [503, "cut"])
def test_a_passing_fault_is_retried(server, fault):
    server.faults[OXYGEN] = [fault, fault]
    assert len(fetch_data("p676")) == 2
    assert server.asked.count(OXYGEN) == 3


@pytest.mark.parametrize(
    ("fault", "attempts", "error", "words"),
    [
        (503, 3, OSError, "HTTP 503.*itugeo data import"),
        ("cut", 3, OSError, "broke off"),
        ("silence", 3, OSError, "timed out"),
        (404, 1, OSError, "HTTP 404"),
        ("page", 1, ValueError, "web page"),
    ],
)
def test_a_lasting_fault_names_the_address_and_leaves_nothing(
    server, empty_data, monkeypatch, fault, attempts, error, words
):
    if fault == "silence":
        monkeypatch.setattr(fetch, "TIMEOUT", 0.2)
    server.faults[OXYGEN] = [fault] * 5
    with pytest.raises(error, match=f"{server.url}/coefficients/{OXYGEN}.*{words}"):
        fetch_data("p676")
    assert server.asked == [OXYGEN] * attempts
    assert {path.suffix for path in empty_data.iterdir()} <= {".lock"}


def test_a_download_over_the_limit_is_stopped(server, monkeypatch):
    monkeypatch.setattr(fetch, "MAX_DOWNLOAD_BYTES", 1000)
    with pytest.raises(ValueError, match="over the limit of 1,000 bytes"):
        fetch_data("p676")


def test_the_wrong_archive_under_the_right_name_is_refused(server, made_up):
    made_up.download(server.folder, 840, 1, made_up.p840(14))
    with pytest.raises(ValueError, match="holds other maps than its name says"):
        fetch_data()


def test_what_a_killed_download_left_is_cleared(server, made_up, empty_data):
    made_up.unpack(empty_data / ".download", {CLOUD: b"half"})
    fetch_data("p676")
    assert not (empty_data / ".download").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"what": "2019"}, "choose '2023' or 'p676'"),
        ({"what": "p676", "month": 2}, "no month"),
        ({"month": [2, 13]}, "not a month"),
        ({"mirror": "Downloads"}, "itugeo data import"),
    ],
)
def test_bad_arguments_are_refused_before_any_request(server, arguments, words):
    with pytest.raises(ValueError, match=words):
        fetch_data(**arguments)
    assert not server.asked
