"""Files and folders that appear whole or not at all, alone or several together."""

from __future__ import annotations

import errno
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

IN_USE = "it is open in another program, such as Excel, or is read-only"
# Seconds between tries. On Windows a virus scanner holds a new file for a moment.
_PAUSES = (0.05, 0.25, 1.0)


def hidden_beside(target: Path) -> Path:
    """A new name in the folder of `target`. It is ASCII, which netCDF4 needs on Windows."""
    name = "".join(letter if letter.isascii() else "_" for letter in target.name[:100])
    return target.with_name(f".{name}.{uuid.uuid4().hex[:8]}.partial")


@contextmanager
def draft_of(target: Path) -> Iterator[Path]:
    """Yield a hidden path beside `target`, and remove whatever is left there afterwards."""
    draft = hidden_beside(target)
    try:
        yield draft
    finally:
        _discard(draft)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a path beside `target`, and rename it to `target` if the block succeeds.

    The path is hidden and ends in `.partial`, so that a writer must be told its format.
    """
    target = target.resolve()  # write through a symbolic link, not over it
    with draft_of(target) as draft:
        yield draft
        put_in_place({target: draft})


def put_in_place(drafts: Mapping[Path, Path]) -> None:
    """Give each target the content of its draft. If one cannot have it, all stay as they were."""
    replaced = []
    with ExitStack() as undo:
        for count, (target, draft) in enumerate(drafts.items(), start=1):
            if count == len(drafts) and not target.is_dir():
                _rename(draft, target, named=target)  # in one step, since nothing can fail after it
                break
            if target.exists():
                old = hidden_beside(target)
                undo.callback(_move_back, old, target)
                _rename(target, old, named=target)
                replaced.append(old)
            undo.callback(_move_back, target, draft)
            _rename(draft, target, named=target)
        undo.pop_all()
    for old in replaced:
        _discard(old)


def remove(folder: Path) -> None:
    """Rename first, so that no half-deleted folder is ever taken for a whole one."""
    with draft_of(folder) as doomed:
        _rename(folder, doomed, named=folder)


def _rename(source: Path, destination: Path, named: Path) -> None:
    """Windows refuses to rename or replace what is open. The error then names the user's file."""
    for pause in (0, *_PAUSES):
        time.sleep(pause)
        with suppress(PermissionError):
            source.replace(destination)
            return
    raise PermissionError(errno.EACCES, IN_USE, str(named))


def _move_back(source: Path, origin: Path) -> None:
    if source.exists() and not origin.exists():
        _rename(source, origin, named=origin)


def _discard(path: Path) -> None:
    """Failing to tidy up must neither fail a finished job nor hide the cause of a failed one."""
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()
