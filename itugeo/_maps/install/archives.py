"""List the files in folders and nested zips, within limits, and read them one at a time.

A member's name is never used as a path. Inner zips go to nameless files in the cube folder.
"""

from __future__ import annotations

import io
import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from itugeo._maps.text import refuse_web_page

MB = 10**6

# The ITU's largest download is about 300 MB. It unpacks to about 1 GB, in 110 files of 11 MB
# at most; its deepest is three zips deep.
MAX_DEPTH = 5
MAX_FILES = 10_000
MAX_INNER_ZIPS = 200
MAX_TABLE_BYTES = 40 * MB
MAX_INNER_ZIP_BYTES = 1000 * MB
MAX_UNPACKED_BYTES = 8000 * MB
_MAX_INDEX_BYTES = 4 * MB


class DiskFile(NamedTuple):
    """A file on disk, and the names that lead to it from the path that the user gave."""

    path: Path
    trail: tuple[str, ...]


class Member(NamedTuple):
    """A file on disk or in a zip. Its `trail` goes on through each zip to its own name."""

    trail: tuple[str, ...]
    where: str
    read: Callable[[], bytes]


def is_zip(name: str) -> bool:
    """Whether a name is that of a zip. macOS adds a hidden twin of each file, which is not."""
    return name.lower().endswith(".zip") and not name.startswith("._")


def find_files(path: Path, wanted: Callable[[str], bool]) -> list[DiskFile]:
    """The zips and wanted files at or below a path. A file of any other name counts as a zip."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    named = Path(os.path.normpath(path.absolute()))
    if not path.is_dir():
        return [DiskFile(path, (named.parent.name, named.name))]
    found = []
    for folder, subfolders, names in os.walk(path):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        for name in sorted(names):
            file = Path(folder, name)
            if (is_zip(name) or wanted(name)) and file.is_file():
                found.append(DiskFile(file, (named.name, *file.relative_to(path).parts)))
    return found


@contextmanager
def opened(
    sources: Sequence[DiskFile], wanted: Callable[[str], bool], scratch: Path
) -> Iterator[list[Member]]:
    """The wanted files among and inside `sources`, readable until the block ends."""
    members = []
    with ExitStack() as stack:
        for path, trail in sources:
            if wanted(path.name):
                members.append(Member(trail, str(path), partial(_read_file, path)))
                continue
            with ExitStack() as held:
                with _reading(str(path)):
                    raw = held.enter_context(path.open("rb", buffering=0))
                if found := list(_ZipWalk(wanted, scratch, held).members(raw, trail, str(path), 1)):
                    members += found
                    stack.enter_context(held.pop_all())
        yield members


class _LimitedReader(io.BufferedReader):
    """zipfile takes a zip's whole index in one read, and makes an object of each entry."""

    def read(self, size: int | None = -1) -> bytes:
        if size is not None and size > _MAX_INDEX_BYTES:
            raise ValueError(f"its index is over the limit of {_MAX_INDEX_BYTES // MB} MB")
        return super().read(size)


@dataclass
class _ZipWalk:
    """The descent into one zip, and what it has used of the limits."""

    wanted: Callable[[str], bool]
    scratch: Path
    stack: ExitStack
    files: int = 0
    inner_zips: int = 0
    unpacked: int = 0

    def members(
        self, raw: io.RawIOBase, trail: tuple[str, ...], where: str, depth: int
    ) -> Iterator[Member]:
        file = self.stack.enter_context(_LimitedReader(raw))
        with _reading(where):
            file.seek(0)
            start = file.read(512)
        refuse_web_page(start, where)
        with _reading(where):
            archive = self.stack.enter_context(zipfile.ZipFile(file))
        entries = [
            (info, tuple(info.filename.replace("\\", "/").split("/")))
            for info in archive.infolist()
        ]
        self.files += len(entries)
        entries = [item for item in entries if is_zip(item[1][-1]) or self.wanted(item[1][-1])]
        self.inner_zips += sum(is_zip(names[-1]) for _, names in entries)
        self.unpacked += sum(info.file_size for info, _ in entries)
        _within(where, "the number of files", self.files, MAX_FILES)
        _within(where, "the number of inner zips", self.inner_zips, MAX_INNER_ZIPS)
        _within(where, "the unpacked size in bytes", self.unpacked, MAX_UNPACKED_BYTES)

        for info, names in entries:
            inside = f"{where}/{_printable(info.filename)}"
            # zipfile bounds what the other methods unpack only after it has unpacked it.
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError(f"{inside}: its kind of compression is not read: unpack it first")
            if info.flag_bits & 1:
                raise ValueError(f"{inside}: it is encrypted: unpack it first")
            if not is_zip(names[-1]):
                _within(inside, "the size in bytes", info.file_size, MAX_TABLE_BYTES)
                yield Member(trail + names, inside, partial(_read_member, archive, info, inside))
                continue
            _within(inside, "the nesting of zips", depth + 1, MAX_DEPTH)
            _within(inside, "the size in bytes", info.file_size, MAX_INNER_ZIP_BYTES)
            yield from self.members(
                self._spool(archive, info, inside), trail + names, inside, depth + 1
            )

    def _spool(self, archive: zipfile.ZipFile, info: zipfile.ZipInfo, where: str) -> io.RawIOBase:
        """Copy an inner zip to disk, since a member is slow to read out of order."""
        spool: IO[bytes] = self.stack.enter_context(tempfile.TemporaryFile(dir=self.scratch))  # noqa: SIM115
        for chunk in _chunks(archive, info, where):
            spool.write(chunk)
        spool.flush()
        return io.FileIO(spool.fileno(), closefd=False)


def _within(where: str, what: str, amount: int, limit: int) -> None:
    if amount > limit:
        raise ValueError(
            f"{where}: {what}, {amount:,}, is over the limit of {limit:,}, "
            "which no download from the ITU comes near"
        )


def _printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name[:200])


@contextmanager
def _reading(where: str) -> Iterator[None]:
    """Blame the input for a failure, so that it is not taken for one of the cube folder."""
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OverflowError) as error:
        raise ValueError(
            f"{where}: it is cut short, damaged or not a zip ({error}): download it again"
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ValueError(f"{where}: it cannot be read: {reason}") from None


def _chunks(archive: zipfile.ZipFile, info: zipfile.ZipInfo, where: str) -> Iterator[bytes]:
    with _reading(where), archive.open(info) as member:
        while chunk := member.read(MB):
            yield chunk


def _read_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo, where: str) -> bytes:
    return b"".join(_chunks(archive, info, where))


def _read_file(path: Path) -> bytes:
    _within(str(path), "the size in bytes", path.stat().st_size, MAX_TABLE_BYTES)
    with _reading(str(path)), path.open("rb") as file:
        return file.read(MAX_TABLE_BYTES)
