"""Download one file over HTTP, and carry on from where an earlier attempt broke off."""

from __future__ import annotations

import http.client
import itertools
import json
import re
import ssl
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import requests
import truststore
from requests.adapters import HTTPAdapter

from itugeo._maps.progress import progress_bar, say
from itugeo._maps.text import is_web_page
from itugeo._version import __version__

TIMEOUT = 30.0  # seconds of silence from the server
PAUSES = (1.0, 4.0)  # seconds before each new attempt
MAX_RESUMES = 20  # attempts that get further do not count as failures, up to this many
MAX_DOWNLOAD_BYTES = 2 * 10**9

_CHUNK = 8192  # small, because the chunk in which a download breaks off is lost
_CONTENT_RANGE = re.compile(r"bytes (\d{1,18})-\d+/(\d{1,18})")


class TransferError(Exception):
    """A download failed. The message says why."""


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
                say(f"That failed ({error}); trying again")
                time.sleep(pauses.pop(0))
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


def _explained(error: requests.RequestException) -> TransferError:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        reason = f"HTTP {status} {http.client.responses.get(status, '')}".strip()
        may_pass = status >= 500 or status in (408, 429)
        return TransferError(reason) if may_pass else RefusedError(reason)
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
