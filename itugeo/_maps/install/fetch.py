"""Download the 2023 maps, the map of P.678-3 and the P.676-13 coefficients from the ITU.

A download carries on from where an earlier attempt broke off.
"""

from __future__ import annotations

import http.client
import itertools
import json
import re
import shutil
import ssl
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import requests
import truststore
from requests.adapters import HTTPAdapter

from itugeo._errors import InputError
from itugeo._maps import coefficients
from itugeo._maps.catalogue import IMPORT_THERE, MAPS_ADDRESS, PRODUCTS
from itugeo._maps.cubefile import DamagedError
from itugeo._maps.folder import data_folder, locked
from itugeo._maps.install.importing import import_data
from itugeo._maps.install.writing import TERMS
from itugeo._maps.progress import progress_bar, say
from itugeo._maps.store import cube_path, is_sound
from itugeo._maps.text import is_web_page
from itugeo._version import __version__
from itugeo._vocabulary import month_number

TIMEOUT = 30.0  # seconds of silence from the server
PAUSES = (1.0, 4.0)  # seconds before each new attempt
MAX_WAIT = 120.0  # seconds that a server may ask us to wait before the next attempt
MAX_RESUMES = 20  # attempts that get further do not count as failures, up to this many
MAX_DOWNLOAD_BYTES = 2 * 10**9

_CHUNK = 8192  # small, because the chunk in which a download breaks off is lost
_CONTENT_RANGE = re.compile(r"bytes (\d{1,18})-\d+/(\d{1,18})")


class TransferError(Exception):
    """A download failed. The message says why, and `wait` is the server's wish in seconds."""

    def __init__(self, reason: str, wait: float = 0) -> None:
        super().__init__(reason)
        self.wait = wait


class RefusedError(TransferError):
    """Asking again in the same way would get the same answer."""


class _Version(NamedTuple):
    """What tells one file on a server from another. What the server does not say is empty or 0."""

    address: str
    validator: str
    size: int


class _SystemTrust(HTTPAdapter):
    """Also trusts the system's certificates, among which a company puts that of its proxy."""

    def init_poolmanager(self, *args: Any, **options: Any) -> None:
        context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        super().init_poolmanager(*args, ssl_context=context, **options)

    def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
        context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        return super().proxy_manager_for(proxy, ssl_context=context, **options)


def shown(url: str) -> str:
    """An address without the password that a mirror may need."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


class Downloader:
    """Downloads into a folder, where the last unfinished download waits for another attempt."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._part, self._record = folder / "part", folder / "part.json"
        # Whether the last file was put together from more than one answer.
        self.resumed = False
        # Whether the server said how long it is. If not, a cut looks like its end.
        self.sized = False

    @property
    def kept(self) -> int:
        """How many bytes of an unfinished download there are."""
        return self._part.stat().st_size if self._part.exists() else 0

    def get(self, url: str, name: str) -> Path:
        """Download a file, and give it this name once it is whole. Raises TransferError."""
        pauses, resumes = list(PAUSES), 0
        while True:
            before = self.kept
            try:
                self._attempt(url)
            except RefusedError:
                raise
            except TransferError as error:
                if self.resumed and self.kept > before and resumes < MAX_RESUMES:
                    resumes, pauses = resumes + 1, list(PAUSES)
                if not pauses:
                    raise
                if error.wait > MAX_WAIT:
                    raise TransferError(f"{error}: try again in {error.wait:,.0f} s") from None
                later = f" in {error.wait:.0f} s, as the server asks" if error.wait else ""
                say(f"That failed ({error}); trying again{later}")
                time.sleep(max(pauses.pop(0), error.wait))
            else:
                self._record.unlink()
                return self._part.replace(self.folder / name)

    def _attempt(self, url: str) -> None:
        self.resumed = False
        # A range counts the bytes as they are sent, so they must not be compressed on the way.
        headers = {"User-Agent": f"itugeo/{__version__}", "Accept-Encoding": "identity"}
        say(f"Downloading {shown(url)}")
        try:
            with requests.Session() as session:
                session.mount("https://", _SystemTrust())
                session.headers.update(headers)
                if not self._resume(session, url):
                    with session.get(url, stream=True, timeout=TIMEOUT) as response:
                        self._start(response, url)
        except requests.RequestException as error:
            raise _explained(error) from None

    def _resume(self, session: requests.Session, url: str) -> bool:
        """Ask for the rest of what is kept. False if the whole file has yet to be asked for."""
        try:
            version = _Version(**json.loads(self._record.read_text(encoding="utf-8")))
        except (FileNotFoundError, ValueError, TypeError):
            return False
        if version.address != shown(url) or not self.kept:
            return False
        headers = {"Range": f"bytes={self.kept}-"}
        if version.validator:
            headers["If-Range"] = version.validator
        with session.get(url, headers=headers, stream=True, timeout=TIMEOUT) as response:
            if response.status_code == http.client.REQUESTED_RANGE_NOT_SATISFIABLE:
                return False
            if response.status_code != http.client.PARTIAL_CONTENT:
                self._start(response, url)  # the file has changed, or the server has no ranges
                return True
            span = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
            if span is None or int(span[1]) != self.kept or _is_compressed(response):
                return False
            size = int(span[2])
            if version.size not in (0, size) or _validator(response) not in ("", version.validator):
                return False
            say(f"Resuming after {self.kept:,} of {size:,} bytes")
            self.resumed = True
            self._append(response.iter_content(_CHUNK), size)
        return True

    def _start(self, response: requests.Response, url: str) -> None:
        """Take an answer that should be the whole file. What is kept goes only if it is one."""
        response.raise_for_status()
        chunks = response.iter_content(_CHUNK)
        first = next(chunks, b"")
        if is_web_page(first):
            raise RefusedError("the server sent a web page instead")
        length = response.headers.get("Content-Length", "")
        size = int(length) if length.isdecimal() and not _is_compressed(response) else 0
        version = _Version(shown(url), _validator(response), size)
        self._part.write_bytes(b"")
        self._record.write_text(json.dumps(version._asdict()), encoding="utf-8")
        self._append(itertools.chain([first], chunks), size)

    def _append(self, chunks: Iterable[bytes], size: int) -> None:
        self.sized = size > 0
        with self._part.open("ab") as file, progress_bar(size or None, "B") as bar:
            bar.update(file.tell())
            for chunk in chunks:
                bar.update(file.write(chunk))
                if max(file.tell(), size) > MAX_DOWNLOAD_BYTES:
                    file.truncate(0)
                    raise RefusedError(f"it is over the limit of {MAX_DOWNLOAD_BYTES:,} bytes")
        if self.kept < size:
            raise TransferError("the download broke off")


def _validator(response: requests.Response) -> str:
    """What the server will know this version of the file by. If-Range takes no weak ETag."""
    tag = response.headers.get("ETag", "")
    return tag if tag.startswith('"') else response.headers.get("Last-Modified", "")


def _is_compressed(response: requests.Response) -> bool:
    return response.headers.get("Content-Encoding", "identity").lower() != "identity"


def _retry_after(response: requests.Response) -> float:
    """The seconds that the server asks for, as a number or as a date by its own clock."""
    told = response.headers.get("Retry-After", "").strip()
    if told.isdecimal():
        return float(told)
    until, now = (parsedate_tz(text) for text in (told, response.headers.get("Date", "")))
    try:
        return max(mktime_tz(until) - (mktime_tz(now) if now else time.time()), 0) if until else 0
    except (OverflowError, ValueError):
        return 0


def _explained(error: requests.RequestException) -> TransferError:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        reason = f"HTTP {status} {http.client.responses.get(status, '')}".strip()
        may_pass = status >= 500 or status in (408, 429)
        wait = _retry_after(error.response)
        return TransferError(reason, wait) if may_pass else RefusedError(reason)
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return TransferError(f"timed out after {TIMEOUT:g} s")
    if isinstance(error, requests.exceptions.SSLError):
        return TransferError("no secure connection could be made with this system's certificates")
    if isinstance(error, requests.exceptions.ProxyError):
        return TransferError("no connection through the proxy")
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return TransferError("the download broke off")
    if isinstance(error, requests.ConnectionError):
        return TransferError("no connection")
    return RefusedError(type(error).__name__)


COEFFICIENTS_ADDRESS = "https://www.itu.int/dms_pub/itu-r/oth/11/01/"

# An archive's name has the first while its edition is in force, and the second once superseded.
_IN_FORCE, _SUPERSEDED = "-I!!", "-S!!"
_TO_RESUME = "To carry on from where it broke off, repeat the same command."


class DownloadError(OSError, ValueError):
    """A file did not come, or was not the ITU's. The lines of `advice` say what to do."""

    def __init__(self, problem: str, advice: str = "") -> None:
        super().__init__(f"{problem}\n{advice}".rstrip())
        self.problem, self.advice = problem, advice


class Download(NamedTuple):
    """One of the ITU's files, and the file in the cube folder that it becomes."""

    address: str
    name: str
    target: Path


def fetch_data(
    what: str = "2023",
    month: int | str | Iterable[int | str] | None = None,
    mirror: str | None = None,
    *,
    skip_landmark_checks: bool = False,
) -> list[Path]:
    """Download data from the ITU, and convert it into the cube folder.

    What is already there and matches its checksums is skipped; what is damaged is replaced.
    A download that broke off is resumed. The ITU allows personal use of its data, but not
    redistribution.

    Parameters
    ----------
    what : {"2023", "p676", "p678"}
        ``"2023"`` is the annual maps of P.2145-0 and P.840-9, their Weibull and log-normal
        parameters, and the coefficients of P.676-13 Annex 2. ``"p676"`` is the coefficients alone.
        ``"p678"`` is the map of P.678-3, for the risk of a bad year.
    month : int, str or list, optional
        Months (1 to 12, or names) whose 2023 maps to get as well.
    mirror : str, optional
        The address of a folder on another server that has the ITU's files under their own names.
    skip_landmark_checks : bool, optional
        As for `import_data`.

    Returns
    -------
    list of pathlib.Path
        The files written, so an empty list if everything was there.

    Raises
    ------
    OSError
        If a download fails, or the cube folder cannot be written. After a failed download, the
        message lists the addresses to get with a browser.
    ValueError
        If an argument is wrong, or the server sends something other than the ITU's file.

    See Also
    --------
    import_data : Convert files that are already on this machine.

    Examples
    --------
    >>> itugeo.fetch_data("2023", month=["feb", "aug"])  # doctest: +SKIP
    """
    months = _months(month)
    if not needed(what, months, mirror):
        return []
    say(TERMS)
    with _downloader() as downloader:
        downloads = needed(what, months, mirror)  # again, as another process may have been first
        for index, download in enumerate(downloads):
            try:
                _install(download, downloader, skip_landmark_checks)
            except TransferError as error:
                problem = f"could not download {shown(download.address)}{download.name} ({error})."
                advice = by_hand(downloads[index:])
                if downloader.kept:
                    advice = f"{_TO_RESUME}\n{advice}"
                raise DownloadError(problem, advice) from None
    return [download.target for download in downloads]


def needed(what: str, months: Iterable[int | str], mirror: str | None) -> list[Download]:
    """The files that `fetch_data` has yet to get. This uses no network, and writes nothing."""
    what, numbers = str(what).lower(), _months(months)
    if what not in ("2023", "p676", "p678"):
        raise ValueError(
            f"{what!r} cannot be fetched: choose '2023' or 'p676', or 'p678' for risk "
            "(the annual 2019 maps come with the installation)"
        )
    if numbers and what != "2023":
        subject = "the P.676 coefficients have" if what == "p676" else "the map of P.678 has"
        raise ValueError(f"{subject} no month: leave it out, or fetch 2023")
    mirror = None if mirror is None else _folder_at(str(mirror))
    downloads = []
    for table in () if what == "p678" else coefficients.TABLES:
        try:
            coefficients.read_table(table)
        except (FileNotFoundError, NotADirectoryError, DamagedError):
            target = data_folder() / table.file_name
            downloads.append(Download(mirror or COEFFICIENTS_ADDRESS, table.download, target))
    for name, product in PRODUCTS.items():
        if product.fetched == what:
            downloads += [
                Download(mirror or MAPS_ADDRESS, product.archive_of(month), cube_path(name, month))
                for month in (None, *numbers)
                if month in product.periods and not is_sound(name, month)
            ]
    return downloads


def by_hand(downloads: Sequence[Download]) -> str:
    """How to get these files with a browser."""
    lines = ["With a browser, save these files in one empty folder, under their own names:"]
    lines += [f"  {shown(download.address)}{download.name}" for download in downloads]
    if any(_IN_FORCE in download.name for download in downloads):
        lines.append(f"If a zip is not found, change {_IN_FORCE} to {_SUPERSEDED} in its address.")
    return "\n".join([*lines, f"Then {IMPORT_THERE}."])


def _months(month: object) -> list[int]:
    if month is None:
        return []
    listed = month if isinstance(month, Iterable) and not isinstance(month, str) else [month]
    return sorted({month_number(one) for one in listed})


def _folder_at(mirror: str) -> str:
    parts = urlsplit(mirror)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError(
            f"mirror {shown(mirror)!r} is not an http or https address: "
            "for files on this machine, use `itugeo data import`"
        )
    return mirror.rstrip("/") + "/"


@contextmanager
def _downloader() -> Iterator[Downloader]:
    """The download folder, for one process at a time. Only a download to resume outlives it."""
    downloader = Downloader(data_folder() / ".download")
    with locked(data_folder() / "download"):
        downloader.folder.mkdir(exist_ok=True)
        try:
            yield downloader
        finally:
            if not downloader.kept:
                shutil.rmtree(downloader.folder, ignore_errors=True)


def _install(
    download: Download, downloader: Downloader, skip_landmark_checks: bool, retries: int = 0
) -> None:
    file = _under_either_name(download, downloader)
    try:
        written = import_data(file, skip_landmark_checks=skip_landmark_checks)
    except InputError:
        raise  # the file is whole, and the error gives its own way out
    except ValueError as error:
        allowed = 1 if downloader.resumed else 0 if downloader.sized else len(PAUSES)
        if retries >= allowed:
            raise RefusedError(str(error).replace(str(file), file.name)) from None
        if downloader.resumed:
            # Checksums have shown a change of the file that the server gave no sign of.
            say("The pieces of that download do not fit together; starting it again")
        else:
            say("That download seems to be cut short; trying again")
            time.sleep(PAUSES[retries])
        _install(download, downloader, skip_landmark_checks, retries + 1)
    else:
        if download.target not in written:
            raise RefusedError("it holds other maps than its name says")
    finally:
        file.unlink(missing_ok=True)


def _under_either_name(download: Download, downloader: Downloader) -> Path:
    """Some servers answer for a name that they lack with a page, so any refusal may mean that."""
    try:
        return downloader.get(download.address + download.name, download.name)
    except RefusedError as refusal:
        if _IN_FORCE not in download.name:
            raise
        name = download.name.replace(_IN_FORCE, _SUPERSEDED)
        try:
            return downloader.get(download.address + name, name)
        except RefusedError:
            raise refusal from None
