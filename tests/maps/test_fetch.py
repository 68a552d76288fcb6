"""Downloads, from a server on the loopback address that holds made-up archives."""

import gzip
import os
import re
import select
import shutil
import socket
import ssl
import subprocess
import sys
import threading
import time
import zlib
from contextlib import contextmanager
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import unquote

import numpy as np
import pytest
from click.testing import CliRunner

from itugeo import MissingDataError, fetch_data, import_data
from itugeo._cli.data import data
from itugeo._errors import for_command_line
from itugeo._maps.install import fetch
from itugeo._maps.store import cube, is_sound

OXYGEN = "R11010000020001TXTM.txt"
CLOUD = "R-REC-P.840Part01-0-202308-I!!ZIP-E.zip"
CUT = 16384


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
        elif isinstance(fault, dict):
            self.answer(429, b"", fault)
        elif fault == "cut, with no length":
            self.send_response(200)
            self.end_headers()
            self.wfile.write((server.folder / name).read_bytes()[:CUT])
        elif fault == "page":
            self.answer(200, b"<html>Sorry</html>", {})
        elif fault == "words":
            self.answer(200, b"Request rejected", {})
        elif fault == "gzip":
            body = gzip.compress((server.folder / name).read_bytes())
            self.answer(200, body, {"Content-Encoding": "gzip"})
        else:
            self.send_file((server.folder / name).read_bytes(), cut=fault == "cut")

    def send_file(self, body, cut):
        """`ranges` is how the server treats a Range, and `validator` the header that it gives."""
        server = self.server
        version = f'"{zlib.crc32(body)}"'
        headers = {server.validator: version} if server.validator else {}
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        changed = self.headers.get("If-Range", version) != version
        if server.ranges == "ignored" or (changed and server.ranges != "careless"):
            start = 0
        if start >= len(body):
            self.send_error(416)
            return
        if start:
            start -= 10 if server.ranges == "misplaced" else 0
            headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
        server.starts.append(start)
        self.answer(206 if start else 200, body[start:], headers, CUT if cut else None)

    def answer(self, status, body, headers, cut=None):
        self.send_response(status)
        for header in {**headers, "Content-Length": len(body)}.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body[:cut])

    def do_CONNECT(self):
        """Acts as a proxy, to a port of the loopback address."""
        self.server.asked.append("CONNECT")
        with socket.create_connection(("127.0.0.1", int(self.path.split(":")[1]))) as far:
            self.send_response(200)
            self.end_headers()
            other = {far: self.connection, self.connection: far}
            while ready := select.select(list(other), [], [], 5)[0]:
                if not (content := ready[0].recv(65536)):
                    return
                other[ready[0]].sendall(content)

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(folder, context=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.folder, httpd.ranges, httpd.validator = folder, "honoured", "ETag"
        httpd.asked, httpd.starts, httpd.faults, httpd.finished = [], [], {}, threading.Event()
        httpd.url = f"{'https' if context else 'http'}://127.0.0.1:{httpd.server_port}"
        if context:
            httpd.socket = context.wrap_socket(httpd.socket, server_side=True)
        thread = threading.Thread(target=httpd.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield httpd
        finally:
            httpd.finished.set()
            httpd.shutdown()
            thread.join()


@pytest.fixture
def server(made_up, tmp_path, monkeypatch):
    """A server that also stands in for the ITU's addresses."""
    with serving(made_up.unpack(tmp_path / "served", made_up.coefficients())) as httpd:
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(fetch, "MAPS_ADDRESS", f"{httpd.url}/maps/")
        monkeypatch.setattr(fetch, "COEFFICIENTS_ADDRESS", f"{httpd.url}/coefficients/")
        monkeypatch.setattr(fetch, "PAUSES", (0, 0))
        yield httpd


@pytest.fixture
def stocked(server, made_up):
    for number in (840, 2145):
        for part in (1, 3, 14):
            made_up.download(server.folder, number, part)
    return server


def test_the_map_for_risk_is_fetched_alone(server, made_up):
    name = "R-REC-P.678-3-201507-I!!ZIP-E.zip"
    ratio = made_up.text(np.full((360, 720), 0.25))
    (server.folder / name).write_bytes(made_up.zipped({"CLIMATIC_RATIO.TXT": ratio, "LAT.TXT": ""}))
    with pytest.raises(MissingDataError, match="`itugeo data fetch p678`"):
        cube("p678-3")
    with pytest.raises(ValueError, match="no month"):
        fetch_data("p678", month=2)
    assert CliRunner().invoke(data, ["fetch", "p678"]).exit_code == 0
    assert is_sound("p678-3", None)
    assert fetch_data("p678") == [] and server.asked == [name]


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


@pytest.mark.parametrize("fault", [503, "cut", "cut, with no length"])
def test_a_passing_fault_is_retried(server, fault):
    server.faults[OXYGEN] = [fault, fault]
    assert len(fetch_data("p676")) == 2
    assert server.asked.count(OXYGEN) == 3


def test_it_waits_as_long_as_the_server_asks_up_to_a_limit(server, monkeypatch):
    waits = []
    monkeypatch.setattr(fetch, "time", SimpleNamespace(sleep=waits.append))
    server.faults[OXYGEN] = [{"Retry-After": 3600}]
    with pytest.raises(OSError, match=r"HTTP 429.*try again in 3,600 s"):
        fetch_data("p676")
    soon = formatdate(time.time() + 100, usegmt=True)
    server.faults[OXYGEN] = [{"Retry-After": 8}, {"Retry-After": soon}]
    assert len(fetch_data("p676")) == 2
    assert waits[0] == 8 < waits[1] <= 100


@pytest.mark.parametrize(
    ("fault", "attempts", "error", "words"),
    [
        (503, 3, OSError, "HTTP 503"),
        ("silence", 3, OSError, "timed out"),
        (404, 1, OSError, "HTTP 404"),
        ("page", 1, ValueError, "web page"),
        ("words", 1, ValueError, "700 rows are needed"),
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


@pytest.mark.parametrize("answer", [403, "page"])
def test_a_refusal_lists_what_is_left_and_its_command_finishes_the_job(
    stocked, tmp_path, monkeypatch, answer
):
    stocked.faults[CLOUD] = [answer]
    result = CliRunner().invoke(data, "fetch 2023 --month feb")
    assert result.exit_code == 1
    advice = result.stderr.partition("Error: could not download")[2]
    names = re.findall(rf"^  {stocked.url}/maps/(.*)$", advice, re.MULTILINE)
    assert sorted(names) == sorted(path.name for path in stocked.folder.glob("*.zip"))
    assert OXYGEN not in advice

    (saved := tmp_path / "saved in May").mkdir()
    for name in names:
        shutil.copy(stocked.folder / name, saved)
    monkeypatch.chdir(saved)
    (command,) = re.findall("`itugeo data (.*)`", advice)
    assert re.fullmatch(r"[a-z .]+", command)  # nothing that any shell would change
    assert CliRunner().invoke(data, command).exit_code == 0
    assert (
        "already installed" in CliRunner().invoke(data, "fetch 2023 --month 2 --addresses").stdout
    )


def test_the_addresses_are_listed_with_no_request_and_no_password(server, empty_data):
    listing = CliRunner().invoke(data, "fetch 2023 --month 2,8 --addresses").stdout
    assert listing.count(f"  {server.url}/") == 10
    assert f"  {server.url}/maps/R-REC-P.2145Part09-0-202208-I!!ZIP-E.zip\n" in listing
    assert "`itugeo data import .`" in listing
    assert not server.asked
    assert not empty_data.exists()

    mirror = server.url.replace("//", "//me:secret@")
    server.faults[OXYGEN] = ["cut", 403]
    result = CliRunner().invoke(data, ["fetch", "p676", "--mirror", mirror])
    assert f"  {server.url}/{OXYGEN}" in result.stderr
    assert "secret" not in result.output + (empty_data / ".download/part.json").read_text()


@pytest.mark.parametrize(
    ("ranges", "validator", "starts"),
    [
        ("honoured", "ETag", [0, CUT, 2 * CUT]),
        ("honoured", "Last-Modified", [0, CUT, 2 * CUT]),
        ("honoured", None, [0, CUT, 2 * CUT]),
        ("ignored", "ETag", [0, 0, 0]),
        ("misplaced", "ETag", [0, CUT - 10, 0]),
    ],
)
def test_a_cut_download_is_resumed_where_the_server_can(
    server, empty_data, ranges, validator, starts
):
    server.ranges, server.validator, server.faults[OXYGEN] = ranges, validator, ["cut", "cut"]
    written = fetch_data("p676")
    assert written[0].read_bytes() == (server.folder / OXYGEN).read_bytes()
    assert server.starts[:-1] == starts
    assert not (empty_data / ".download").exists()


def test_attempts_that_get_further_are_not_counted_as_failures(server):
    server.faults[OXYGEN] = ["cut", 503, "cut", 503]
    assert len(fetch_data("p676")) == 2


@pytest.mark.parametrize("second", [403, "page"])
def test_the_next_command_resumes_even_after_a_refusal(server, second):
    server.faults[OXYGEN] = ["cut", second]
    with pytest.raises(OSError, match="repeat the same command"):
        fetch_data("p676")
    fetch_data("p676")
    assert server.starts == [0, CUT, 0]


@pytest.mark.parametrize(
    ("ranges", "validator", "size"),
    [
        ("honoured", "ETag", 40000),
        ("careless", "ETag", 40000),
        ("honoured", None, 50000),
        ("honoured", None, 100),
    ],
)
def test_a_file_that_has_changed_is_taken_whole(server, tmp_path, ranges, validator, size):
    server.ranges, server.validator, server.faults["file"] = ranges, validator, ["cut", 403]
    (server.folder / "file").write_bytes(b"a" * 40000)
    with pytest.raises(fetch.RefusedError):
        fetch.Downloader(tmp_path).get(f"{server.url}/file", "file")
    (server.folder / "file").write_bytes(b"b" * size)
    found = fetch.Downloader(tmp_path).get(f"{server.url}/file", "file")
    assert found.read_bytes() == b"b" * size


def test_a_change_that_the_server_gives_no_sign_of_is_caught_by_checksums(
    stocked, made_up, decoded
):
    good = (stocked.folder / CLOUD).read_bytes()
    (stocked.folder / CLOUD).write_bytes(good[:500] + bytes(500) + good[1000:])
    stocked.validator, stocked.faults[CLOUD] = None, ["cut", 403]
    with pytest.raises(OSError, match="HTTP 403"):
        fetch_data()
    (stocked.folder / CLOUD).write_bytes(good)
    stocked.starts.clear()
    fetch_data()
    assert stocked.starts[:2] == [CUT, 0]
    found = decoded(cube("p840-9"), "liquid_content", 0.01)
    np.testing.assert_array_equal(found, made_up.values("L_001"))


def test_a_server_may_compress_what_it_sends(server):
    server.faults[OXYGEN] = ["gzip"]
    assert len(fetch_data("p676")) == len(server.asked) == 2


@pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("openssl"),
    reason="needs a store of certificates that SSL_CERT_FILE can stand in for",
)
@pytest.mark.parametrize("by_proxy", [False, True])
def test_the_certificates_of_the_system_are_trusted(server, tmp_path, monkeypatch, by_proxy):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    options = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *options], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    monkeypatch.setattr(fetch, "PAUSES", ())
    if by_proxy:
        monkeypatch.setenv("no_proxy", "")
        monkeypatch.delenv("NO_PROXY", raising=False)
        monkeypatch.setenv("https_proxy", server.url)
    with serving(server.folder, context) as secure:
        with pytest.raises(OSError, match="no secure connection"):
            fetch_data("p676", mirror=secure.url)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))  # which requests alone ignores
        assert len(fetch_data("p676", mirror=secure.url)) == 2
    assert ("CONNECT" in server.asked) == by_proxy
    assert ssl.SSLContext.__module__ == "ssl"


def test_a_false_alarm_can_be_passed_over_and_the_cube_says_so(stocked, made_up):
    """Made-up maps with more cloud at the poles than in the tropics stand for an odd month."""
    files = {name: made_up.text(4 - made_up.warmth) for name in made_up.p840(3)}
    archive = made_up.download(stocked.folder, 840, 3, files)
    with pytest.raises(ValueError, match=r"tropics.*add skip_landmark_checks=True") as caught:
        fetch_data(month=2)
    assert "add --skip-landmark-checks" in for_command_line(caught.value)
    assert CliRunner().invoke(data, ["import", str(archive)]).exit_code == 1
    for command in (["import", str(archive)], ["fetch", "2023", "--month", "2"]):
        assert CliRunner().invoke(data, [*command, "--skip-landmark-checks"]).exit_code == 0
        assert cube("p840-9", 2).attrs["itugeo_skipped_checks"] == "landmarks and roughness"
        for listing in ("list", "verify"):
            assert "February: ok: imported without" in CliRunner().invoke(data, listing).stdout
        cube("p840-9", 2).path.unlink()
    assert "itugeo_skipped_checks" not in cube("p840-9").attrs

    files["L_1.TXT"] = made_up.text(1000 * made_up.warmth)
    with pytest.raises(ValueError, match="its values run from"):
        import_data(made_up.download(stocked.folder, 840, 3, files), skip_landmark_checks=True)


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
