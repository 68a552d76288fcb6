"""Download the 2023 maps and the P.676-13 coefficients. Nothing else uses the network."""

from __future__ import annotations

import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import pooch
import requests

from itugeo._maps import coefficients
from itugeo._maps.catalogue import MAPS_ADDRESS, PRODUCTS
from itugeo._maps.cubefile import DamagedError
from itugeo._maps.folder import data_folder, locked
from itugeo._maps.install.importing import import_data
from itugeo._maps.install.writing import TERMS
from itugeo._maps.progress import progress_bar, say
from itugeo._maps.store import cube_path, is_sound
from itugeo._maps.text import refuse_web_page
from itugeo._version import __version__
from itugeo._vocabulary import month_number

COEFFICIENTS_ADDRESS = "https://www.itu.int/dms_pub/itu-r/oth/11/01/"

TIMEOUT = 30.0  # seconds of silence from the server
PAUSES = (1.0, 4.0)  # seconds before each new attempt
MAX_DOWNLOAD_BYTES = 2 * 10**9


class _Download(NamedTuple):
    target: Path
    address: str
    names: tuple[str, ...]


def fetch_data(
    what: str = "2023",
    month: int | str | Iterable[int | str] | None = None,
    mirror: str | None = None,
) -> list[Path]:
    """Download data from the ITU, and convert it into the cube folder.

    What is already there and matches its checksums is skipped; what is damaged is replaced.
    The ITU allows personal use of its data, but not redistribution.

    Parameters
    ----------
    what : {"2023", "p676"}
        ``"2023"`` is the annual maps of P.2145-0 and P.840-9, their Weibull and log-normal
        parameters, and the coefficients of P.676-13 Annex 2. ``"p676"`` is the coefficients alone.
    month : int, str or list, optional
        Months (1 to 12, or names) whose 2023 maps to get as well.
    mirror : str, optional
        The address of a folder on another server that has the ITU's files under their own names.

    Returns
    -------
    list of pathlib.Path
        The files written, so an empty list if everything was there.

    Raises
    ------
    OSError
        If a download fails three times, or the cube folder cannot be written.
    ValueError
        If an argument is wrong, or the server sends something other than the ITU's file.

    See Also
    --------
    import_data : Convert files that are already on this machine.

    Examples
    --------
    >>> itugeo.fetch_data("2023", month=["feb", "aug"])  # doctest: +SKIP
    """
    what = str(what).lower()
    if what not in ("2023", "p676"):
        raise ValueError(
            f"{what!r} cannot be fetched: choose '2023' or 'p676' "
            "(the annual 2019 maps come with the installation)"
        )
    months = _months(month)
    if months and what == "p676":
        raise ValueError("the P.676 coefficients have no month: leave it out, or fetch '2023'")
    if mirror is not None:
        parts = urlsplit(str(mirror))
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise ValueError(
                f"mirror {str(mirror)!r} is not an http or https address: "
                "for files on this machine, use `itugeo data import`"
            )
        mirror = mirror.rstrip("/") + "/"

    if next(_needed(what, months), None) is None:
        return []
    say(TERMS)
    written = []
    with _download_folder() as scratch:
        for download in _needed(what, months):  # again, since another process may have been first
            file = _download(mirror or download.address, download.names, scratch)
            if download.target not in import_data(file):
                raise ValueError(f"the server's {file.name} holds other maps than its name says")
            file.unlink()
            written.append(download.target)
    return written


def _months(month: object) -> list[int]:
    if month is None:
        return []
    listed = month if isinstance(month, Iterable) and not isinstance(month, str) else [month]
    return sorted({month_number(one) for one in listed})


def _needed(what: str, months: list[int]) -> Iterator[_Download]:
    for table in coefficients.TABLES:
        try:
            coefficients.read_table(table)
        except (FileNotFoundError, NotADirectoryError, DamagedError):
            target = data_folder() / table.file_name
            yield _Download(target, COEFFICIENTS_ADDRESS, (table.download,))
    for name, product in PRODUCTS.items():
        if not product.fetched or product.maps != what:
            continue
        for month in (None, *months):
            if month in product.periods and not is_sound(name, month):
                # The letter is I while an edition is in force, and S once it is superseded.
                in_force = product.archive_of(month)
                names = (in_force, in_force.replace("-I!!", "-S!!"))
                yield _Download(cube_path(name, month), MAPS_ADDRESS, names)


@contextmanager
def _download_folder() -> Iterator[Path]:
    """A folder for one process at a time, cleared of what a killed one left."""
    scratch = data_folder() / ".download"
    with locked(data_folder() / "download"):
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _download(address: str, names: tuple[str, ...], scratch: Path) -> Path:
    """Get the first of `names` that the server has. Some servers answer with a page, not 404."""
    failures: list[Exception] = []
    for name in names:
        url, file = address + name, scratch / name
        try:
            _with_retries(url, file)
            with file.open("rb") as start:
                refuse_web_page(start.read(512), _shown(url))
        except requests.RequestException as error:
            failure = OSError(
                f"could not download {_shown(url)} ({_reason(error)}): try again, or download it "
                "with a browser and run `itugeo data import` on it"
            )
            if _is_passing(error):
                raise failure from None
            failures.append(failure)
        except ValueError as error:
            failures.append(error)
        else:
            return file
    raise failures[0]


def _with_retries(url: str, file: Path) -> None:
    for pause in (*PAUSES, None):
        try:
            _attempt(url, file)
            return
        except requests.RequestException as error:
            if pause is None or not _is_passing(error):
                raise
            say(f"That failed ({_reason(error)}); trying again")
            time.sleep(pause)


def _attempt(url: str, file: Path) -> None:
    with progress_bar(f"Downloading {_shown(url)}", None, "B") as bar, ExitStack() as responses:
        downloader = pooch.HTTPDownloader(
            progressbar=_Meter(bar, url),
            chunk_size=2**18,
            timeout=TIMEOUT,
            headers={"User-Agent": f"itugeo/{__version__}"},
            # pooch leaves the connection open when a download fails.
            hooks={"response": lambda response, **_: responses.enter_context(response)},
        )
        downloader(url, str(file), None)


def _is_passing(error: Any) -> bool:
    """Whether the same request may succeed later."""
    if isinstance(error, requests.HTTPError):
        return error.response.status_code >= 500 or error.response.status_code in (408, 429)
    return True


def _reason(error: Any) -> str:
    if isinstance(error, requests.HTTPError):
        return f"HTTP {error.response.status_code} {error.response.reason}"
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return f"timed out after {TIMEOUT:g} s"
    if isinstance(error, requests.exceptions.SSLError):
        return "no secure connection could be made"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the download broke off"
    return "no connection" if isinstance(error, requests.ConnectionError) else type(error).__name__


def _shown(url: str) -> str:
    """An address without the password that a mirror may need."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


class _Meter:
    """What pooch reports progress to. It stops a download that has no end."""

    def __init__(self, bar: Any, url: str) -> None:
        self.bar, self.url = bar, url
        self.total = self.received = 0

    def update(self, count: int) -> None:
        self.received += count
        if max(self.received, self.total) > MAX_DOWNLOAD_BYTES:
            raise ValueError(
                f"{_shown(self.url)} is over the limit of {MAX_DOWNLOAD_BYTES:,} bytes, "
                "which no download from the ITU comes near"
            )
        self.bar.total = self.total or None
        self.bar.update(count)

    def reset(self) -> None:
        """pooch starts the count again at the end, to finish on the exact total."""
        self.received = 0
        self.bar.reset()

    def close(self) -> None:
        self.bar.close()
