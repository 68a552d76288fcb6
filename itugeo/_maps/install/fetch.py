"""Download the 2023 maps and the P.676-13 coefficients. Nothing else uses the network."""

from __future__ import annotations

import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from itugeo._errors import InputError
from itugeo._maps import coefficients
from itugeo._maps.catalogue import IMPORT_THERE, MAPS_ADDRESS, PRODUCTS
from itugeo._maps.cubefile import DamagedError
from itugeo._maps.folder import data_folder, locked
from itugeo._maps.install.download import Downloader, RefusedError, TransferError, shown
from itugeo._maps.install.importing import import_data
from itugeo._maps.install.writing import TERMS
from itugeo._maps.progress import say
from itugeo._maps.store import cube_path, is_sound
from itugeo._vocabulary import month_number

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
    what : {"2023", "p676"}
        ``"2023"`` is the annual maps of P.2145-0 and P.840-9, their Weibull and log-normal
        parameters, and the coefficients of P.676-13 Annex 2. ``"p676"`` is the coefficients alone.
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
    if what not in ("2023", "p676"):
        raise ValueError(
            f"{what!r} cannot be fetched: choose '2023' or 'p676' "
            "(the annual 2019 maps come with the installation)"
        )
    if numbers and what == "p676":
        raise ValueError("the P.676 coefficients have no month: leave it out, or fetch 2023")
    mirror = None if mirror is None else _folder_at(str(mirror))
    downloads = []
    for table in coefficients.TABLES:
        try:
            coefficients.read_table(table)
        except (FileNotFoundError, NotADirectoryError, DamagedError):
            target = data_folder() / table.file_name
            downloads.append(Download(mirror or COEFFICIENTS_ADDRESS, table.download, target))
    for name, product in PRODUCTS.items():
        if product.fetched and product.maps == what:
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
    download: Download, downloader: Downloader, skip_landmark_checks: bool, *, again: bool = False
) -> None:
    file = _under_either_name(download, downloader)
    try:
        written = import_data(file, skip_landmark_checks=skip_landmark_checks)
    except InputError:
        raise  # the file is whole, and the error gives its own way out
    except ValueError as error:
        if again or not downloader.resumed:
            raise RefusedError(str(error).replace(str(file), file.name)) from None
        # Checksums have shown a change of the file that the server gave no sign of.
        say("The pieces of that download do not fit together; starting it again")
        _install(download, downloader, skip_landmark_checks, again=True)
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
