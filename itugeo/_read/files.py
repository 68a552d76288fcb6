"""A user's file before it is parsed: its kind, the members of a zip, and its text."""

from __future__ import annotations

import atexit
import codecs
import io
import os
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from pathlib import Path, PurePosixPath

import dask
from charset_normalizer import from_bytes

from itugeo._addresses import Address, StorageOptions, check_options_used, located
from itugeo._errors import InputError, ItugeoWarning, phrase, setting

File = Path | Address

MAX_BYTES = 256 * 2**20
# Up to this share of a series may be left out as damaged. More is a fault of the whole file.
MOST_DAMAGED = 0.05

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old Excel file, or a workbook with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "a NetCDF or HDF5 file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"%PDF": "a PDF file",
}
_CODE_PAGES = [
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "cp949", "cp950", "gb18030", "cp850", "mac_roman"),
]

# The "surrogateescape" handler turns each byte that is not UTF-8 into one of these.
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
# Eth, thorn and y acute are left out: more often than not they are Turkish or Czech letters.
_LETTERS = "À-ÏÑ-ÖØ-Üß-ïñ-öø-üŒœŠšŽž"
_SIGNS = "°º²³µ±·€©®«»\xa0\xb4\xd7\u2013\u2014\u2018\u2019\u201c-\u201e\u2026"
_WESTERN = re.compile(f"[{_SIGNS}]{{0,2}}[{_LETTERS}]{{0,2}}[{_SIGNS}]?")


def file_at(path: str | os.PathLike[str] | Address, storage_options: StorageOptions | None) -> File:
    """The file that a reader's arguments name."""
    file = located(path, storage_options)
    check_options_used(storage_options, file)
    return file


def source_of(path: File) -> str:
    """What a Dataset records of its file, so that no output overwrites it."""
    return str(path.resolve() if isinstance(path, Path) else path)


def has_content(path: File) -> bool:
    if isinstance(path, Path):
        return path.is_file() and path.stat().st_size > 0
    try:
        return bool(path.read(1))
    except (FileNotFoundError, PermissionError):  # S3 may refuse a key that is absent
        return False


def read_bytes(path: File) -> bytes:
    """The content of a file that is neither empty nor beyond the limit on size."""
    if isinstance(path, Address):
        too_large, raw = False, path.read(MAX_BYTES + 1)
    else:
        with path.open("rb") as file:
            too_large = path.stat().st_size > MAX_BYTES
            # A pipe has no size, so the read is bounded too.
            raw = b"" if too_large else file.read(path.stat().st_size or MAX_BYTES + 1)
    if too_large or len(raw) > MAX_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MiB: split it")
    if not raw.strip():
        raise ValueError(f"{path} is empty")
    return raw


def archive_names(raw: bytes) -> list[str]:
    """The files in a zip archive, less those that macOS adds. Anything else has none."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            return [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return []


def unzipped(raw: bytes, path: File, names: list[str]) -> list[bytes]:
    """The content of some files of a zip archive, within the limit on size."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = [archive.getinfo(name) for name in names]
            if sum(member.file_size for member in members) > MAX_BYTES:
                raise ValueError(
                    f"{path} unpacks to more than the limit of {MAX_BYTES >> 20} MiB: split it"
                )
            # A read of a stated size never unpacks more, whatever the archive holds.
            return [archive.open(member).read(member.file_size) for member in members]
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise ValueError(f"{path} cannot be unpacked ({error}): save it again") from None


def decode(raw: bytes, path: File, encoding: str | None = None) -> str:
    """The text of a file, with plain newlines. A byte-order mark overrules `encoding`."""
    for start, kind in _NOT_TEXT.items():
        if raw.startswith(start):
            raise ValueError(f"{path} is {kind}: save the table as CSV or XLSX")
    encoding = evident_encoding(raw) or encoding
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding {encoding!r} is unknown: try 'utf-8' or 'cp1252'") from None
    except UnicodeDecodeError as error:
        if encoding:
            row = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, row {row}: this is not {encoding} text.",
                phrase("Give the right {}, or save the file again as UTF-8.", setting("encoding")),
                "encoding",
            ) from None
        text = _as_western(raw) or _as_guessed(raw, path)
    text = text.replace("\ufeff", "").replace("\0", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit and separator.
    even, odd = raw[0:400:2], raw[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _as_western(raw: bytes) -> str | None:
    """Read what is not UTF-8 as Windows-1252, if that gives ordinary accents and signs."""
    text = raw.decode("utf-8", "surrogateescape")
    readings = {
        run: run.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
        for run in set(_STRAY_BYTES.findall(text))
    }
    if not all(map(_WESTERN.fullmatch, readings.values())):
        return None
    text = _STRAY_BYTES.sub(lambda run: readings[run[0]], text)
    # Inside a word, a superscript is a Polish letter, and these grave accents are Czech ones.
    return None if re.search("(?:[A-Za-z][³±]|[Èìù])[a-z]", text) else text


def _as_guessed(raw: bytes, path: File) -> str:

    # Digits say nothing of the code page, and would drown out the few words that do.
    words = [word for word in re.split(rb"[\x00-\x3f]+", raw[:200_000]) if not word.isascii()]
    sample = b" ".join(words) or raw
    for match in from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5):
        try:
            text = raw.decode(match.encoding)
        except UnicodeDecodeError:
            continue
        row, line = next((n, s) for n, s in enumerate(text.splitlines(), 1) if not s.isascii())
        message = phrase(
            "{} is not UTF-8, and its code page was guessed as {}: row {} reads {}. "
            "If that is wrong, give {} or save it as UTF-8.",
            *(path, match.encoding, row, repr(line[:60]), setting("encoding")),
        )
        warnings.warn(ItugeoWarning(message), stacklevel=2)
        return text
    raise InputError(
        f"{path} is not UTF-8 text, and its code page is unclear.",
        phrase("Give it, as in {}, or save the file as UTF-8.", setting("encoding", "cp1250")),
        "encoding",
    )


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
