"""Where the cube folder is, and how several processes write to it safely."""

from __future__ import annotations

import errno
import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from itugeo._addresses import local_path
from itugeo._maps.progress import say

_UNWRITABLE = {
    errno.EACCES: "is read-only",
    errno.EPERM: "is read-only",
    errno.EROFS: "is read-only",
    errno.ENOSPC: "is full",
    errno.EDQUOT: "is full",
    errno.EFBIG: "cannot take a file of this size",
}


def data_folder() -> Path:
    """The cube folder: ITUGEO_DATA, or else the user's cache folder. It may not exist yet."""
    try:
        folder = _expanded(os.environ.get("ITUGEO_DATA") or platformdirs.user_cache_dir("itugeo"))
    except RuntimeError:
        raise OSError(
            "there is no home folder to keep the maps in: set ITUGEO_DATA to a writable folder"
        ) from None
    return folder if folder.is_absolute() else folder.absolute()


@lru_cache(maxsize=16)
def _expanded(setting: str) -> Path:
    return local_path(setting, "the cube folder in ITUGEO_DATA")


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Make the cube folder, and explain a failure to write to it during the block."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(folder, f"cannot be made ({error.strerror})") from error
    try:
        yield
    except OSError as error:
        if error.errno not in _UNWRITABLE:
            raise
        raise _unwritable(folder, _UNWRITABLE[error.errno]) from error


def _unwritable(folder: Path, state: str) -> OSError:
    return OSError(
        f"the cube folder {folder} {state}: set ITUGEO_DATA to a writable folder with free space"
    )


@contextmanager
def locked(target: Path) -> Iterator[None]:
    """Hold the right to write `target`, and clear what a killed writer left of it.

    The system drops the lock of a process that dies, so there is no need for a time limit.
    """

    with writing_in(target.parent):
        lock = FileLock(target.with_name(f".{target.name}.lock"))
        try:
            lock.acquire(timeout=3)
        except Timeout:
            say(f"Waiting for another process that is writing {target}")
            lock.acquire()
        try:
            real = target.resolve()
            for stale in real.parent.glob(f".{glob.escape(real.name)}.*.partial"):
                stale.unlink(missing_ok=True)
            yield
        finally:
            lock.release()
