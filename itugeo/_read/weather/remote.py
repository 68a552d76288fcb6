"""Weather at an address: what a pattern names, which of that is a store, and copies of the rest."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from dask.tokenize import tokenize

from itugeo._addresses import Address

ZARR_FILES = (".zmetadata", "zarr.json", ".zgroup")


def matches(address: Address) -> list[Address]:
    """The addresses that a pattern names. Only `*` makes one, since `?` may start a query."""
    if "*" not in str(address):
        return [address]
    with address.explained("read"):
        system, pattern = address.filesystem()
        found = sorted(system.glob(pattern))
    # The protocol and any login stand before the path, and fsspec leaves them out.
    before = address.url[: max(address.url.rfind(pattern), 0)]
    return [replace(address, url=before + path) for path in found]


def file_state(address: Address, member: str = "") -> str:
    """A text that changes when a file does, or a member of a folder."""
    with address.explained("read"):
        system, path = address.filesystem()
        details = system.info(f"{path.rstrip('/')}/{member}" if member else path)
    return tokenize(str(address), str(details))


def store_state(address: Address) -> str:
    """That of a Zarr store's metadata, as its chunks may be too many to list. Empty for a file."""
    for member in ZARR_FILES:
        # Without the right to list, S3 refuses a key that is absent.
        with suppress(FileNotFoundError, PermissionError):
            return file_state(address, member)
    return ""


def downloaded(address: Address) -> Path:
    """A copy under the same name. It stays until Python exits, since lazy results may need it."""
    folder = tempfile.mkdtemp(prefix="itugeo-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    copy = Path(folder, address.name.strip(".") or "weather")
    address.download(copy)
    return copy
