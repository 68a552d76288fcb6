"""Unpack a zip of weather files into a temporary folder, within limits."""

from __future__ import annotations

import atexit
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath

import dask

from itugeo._errors import InputError

MOST_MEMBERS = 10_000
# NetCDF and GRIB shrink a few times in a zip. An archive may grow by this factor, or to this size.
MOST_GROWTH, ALWAYS_ALLOWED = 100, 2**28
_START = 1024  # bytes that tell the kind of a file

# A lazy result may outlive its Dataset, so the files stay until Python ends.
_unpacked: dict[tuple[Path, int, int], list[Path]] = {}


def kind_of(start: bytes) -> str:
    """The format that a file's first bytes show, or nothing."""
    if start.startswith((b"CDF\1", b"CDF\2", b"CDF\5")) or b"\x89HDF\r\n" in (
        start[:6],
        start[512:518],
    ):
        return "NetCDF"
    if start.startswith(b"PK"):
        return "zip"
    # A bulletin's heading may stand before the first message.
    at = start.find(b"GRIB")
    if at == 0 or (at > 0 and start[at + 7 : at + 8] in (b"\1", b"\2")):
        return "GRIB"
    others = {b"\x1f\x8b": "gzip", b"BZh": "bzip2", b"\x0e\x03\x13\x01": "HDF4", b"BUFR": "BUFR"}
    return next((name for magic, name in others.items() if start.startswith(magic)), "")


def kind_of_file(path: Path) -> str:
    with path.open("rb") as file:
        return kind_of(file.read(_START))


def _weather_members(archive: zipfile.ZipFile, path: Path) -> list[zipfile.ZipInfo]:
    if len(archive.infolist()) > MOST_MEMBERS:
        raise InputError(f"{path} holds more than {MOST_MEMBERS} files:", "unpack it yourself.")
    found = []
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        if not member.is_dir():
            with archive.open(member) as file:
                if kind_of(file.read(_START)) in ("NetCDF", "GRIB"):
                    found.append(member)
    return found


def check_growth(path: Path, size: int) -> None:
    """zipfile never gives more than a member declares, so the declared `size` bounds the work."""
    if size > max(MOST_GROWTH * path.stat().st_size, ALWAYS_ALLOWED):
        raise InputError(
            f"{path} would grow more than {MOST_GROWTH} times, to {size / 1e9:.3g} GB:",
            "if you trust it, unpack it yourself.",
        )


def lasting_folder() -> Path:
    """A new temporary folder, which is removed when Python ends."""
    parent = dask.config.get("temporary-directory", None)
    folder = Path(tempfile.mkdtemp(prefix="itugeo-", dir=parent))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _unpack(archive: zipfile.ZipFile, path: Path) -> list[Path]:
    members = _weather_members(archive, path)
    if not members:
        return []
    size = sum(member.file_size for member in members)
    check_growth(path, size)
    folder = lasting_folder()
    if size > shutil.disk_usage(folder).free:
        raise InputError(
            f"{path} unpacks to {size / 1e9:.3g} GB, and {folder.parent} has no room for that:",
            "unpack it elsewhere, and give the files.",
        )
    files = []
    for number, member in enumerate(members):
        # Only plain letters of its name are used, so that no member can leave the folder.
        name = PurePosixPath(member.filename).name[-80:]
        name = "".join(each if each.isalnum() or each in "._-" else "_" for each in name)
        files.append(folder / f"{number}-{name}")
        with archive.open(member) as source, files[-1].open("wb") as target:
            shutil.copyfileobj(source, target)
    return files


def unpacked(path: Path) -> list[Path]:
    """The NetCDF and GRIB files of a zip, if it has any. Its other members are passed over."""
    status = path.stat()
    key = path, status.st_size, status.st_mtime_ns
    if key not in _unpacked or not all(file.exists() for file in _unpacked[key]):
        try:
            with zipfile.ZipFile(path) as archive:
                _unpacked[key] = _unpack(archive, path)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise InputError(f"{path} is a damaged zip ({error}):", "download it again.") from None
        except RuntimeError as error:  # a password, or a rare kind of compression
            problem = f"{path} is a zip that cannot be opened ({error}):"
            raise InputError(problem, "unpack it yourself.") from None
    return _unpacked[key]
