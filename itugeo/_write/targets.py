"""Check the names of outputs, before anything is computed or even imported."""

from __future__ import annotations

import errno
import os
import re
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from itugeo._addresses import Address, StorageOptions, check_options_used, located
from itugeo._atomic import IN_USE, draft_of

if TYPE_CHECKING:
    from zarr.abc.store import Store

PathLike = str | os.PathLike[str]
Output: TypeAlias = "PathLike | Address | Store"  # as it is given
Target: TypeAlias = "Path | Address | Store"

PICTURES = ("png", "pdf", "svg")
# Formats that hold one variable.
FIELDS = ("tif", *PICTURES)
FORMATS = ("nc", "zarr", "csv", "xlsx", "geojson", *FIELDS)
_ALIASES = {"tiff": "tif", "nc4": "nc"}
_EXTRAS = {"zarr": "zarr", "tif": "rasterio"}  # formats that need an optional package
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*]|^(con|prn|aux|nul|com[1-9]|lpt[1-9])\.', re.IGNORECASE)


def format_of(path: Target) -> str:
    """The format that the suffix picks."""
    if not isinstance(path, Path | Address):
        return "zarr"
    suffix = path.suffix.lower().removeprefix(".")
    if (format := _ALIASES.get(suffix, suffix)) not in FORMATS:
        fault = f"the unknown suffix {path.suffix!r}" if suffix else "no suffix"
        known = ", ".join(f".{name}" for name in FORMATS)
        raise ValueError(f"the output {str(path)!r} has {fault}: use one of {known}")
    return format


def checked_targets(
    paths: Output | Sequence[Output],
    inputs: Iterable[PathLike | Address] = (),
    resume: bool = False,
    storage_options: StorageOptions | None = None,
) -> list[Target]:
    """The outputs, each of which can be written with no harm to an input or another."""
    is_one = isinstance(paths, str | Mapping) or not isinstance(paths, Iterable)
    listed: list[Any] = [paths] if is_one else list(paths)  # type: ignore[arg-type]
    targets = [_target(given, storage_options) for given in listed]
    if not targets:
        raise ValueError("there is no output to write: give a path such as 'loss.nc'")
    check_options_used(storage_options, *targets)
    sources = [located(source) for source in inputs]
    for number, path in enumerate(targets):
        format = format_of(path)
        if (package := _EXTRAS.get(format)) and find_spec(package) is None:
            raise ValueError(f"{path} needs {package}: pip install {package}, or write .nc")
        if isinstance(path, Path):
            _check_place(path, format)
        for source in sources:
            if _overlap(path, source):
                raise ValueError(
                    f"the output {path} would overwrite the input {source}: choose another name"
                )
        for other in targets[:number]:
            if _overlap(path, other):
                raise ValueError(f"the outputs {other} and {path} are in the same place: drop one")
    stores = sum(format_of(path) == "zarr" for path in targets)
    if stores > 1:
        raise ValueError("one run writes one Zarr store: copy it afterwards")
    if resume and not stores:
        raise ValueError("only a .zarr output can be resumed, and there is none")
    return targets


def _target(given: Output, storage_options: StorageOptions | None) -> Target:
    if isinstance(given, str | os.PathLike | Address):
        place = located(given, storage_options)
        if isinstance(place, Address) and "::" in place.url.partition("://")[0]:
            raise ValueError(f"cannot write {place} through a cache: give the address alone")
        return place
    # Whoever has a store object has imported Zarr.
    zarr = sys.modules.get("zarr")
    if zarr is None or not isinstance(given, zarr.abc.store.Store):
        kind = type(given).__name__
        raise TypeError(f"an output is a path, an address or a Zarr store object, not {kind}")
    if given.read_only or not (given.supports_deletes and given.supports_listing):
        raise ValueError(
            f"cannot write to this {type(given).__name__}: a store must allow writing, listing "
            "and deleting"
        )
    return given


def check_room(path: Path, nbytes: int) -> None:
    """Refuse an output that the disk has no room for."""
    free = shutil.disk_usage(path.resolve().parent).free
    if 0 < free < nbytes:  # some network file systems report nothing free
        raise OSError(
            errno.ENOSPC,
            f"{path} would take {nbytes / 1e9:,.1f} GB, and its disk has {free / 1e9:,.1f} GB "
            "free: write it elsewhere, or ask for less",
        )


def _check_place(path: Path, format: str) -> None:
    if sys.platform == "win32" and (found := _NOT_ON_WINDOWS.search(path.name)):
        raise ValueError(f"cannot write {path}: Windows does not allow {found[0]} in a file's name")
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {folder} does not exist")
    if not _takes_files(folder):
        raise PermissionError(f"cannot write {path}: the folder {folder} is read-only")
    if not path.exists():
        return
    if format != "zarr" and not path.is_file():
        kind = "a folder" if path.is_dir() else "not an ordinary file"
        raise ValueError(f"cannot write {path}: it is {kind}. Choose another name")
    if not os.access(path, os.W_OK):
        raise PermissionError(f"cannot write {path}: it is read-only")
    if path.is_file() and _is_held(path):
        raise PermissionError(f"cannot write {path}: {IN_USE}. Close it, or choose another name")


def _takes_files(folder: Path) -> bool:
    """By trying it, since on Windows `os.access` says yes of every folder."""
    try:
        with draft_of(folder / "itugeo") as probe:
            probe.touch()
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
            return False
        raise OSError(error.errno, error.strerror, str(folder)) from None
    return True


def _is_held(path: Path) -> bool:
    """Whether a program has the file open, so that Windows would not let it be replaced."""
    try:
        path.open("r+b").close()
        path.rename(path)  # changes nothing, and also finds a program that only reads
    except PermissionError:
        return True
    return False


def _overlap(one: Target, other: Target) -> bool:
    """Whether they are one file under any names, or one is a store that holds the other."""
    if isinstance(one, Address) and isinstance(other, Address):
        shorter, longer = sorted((f"{str(each).rstrip('/')}/" for each in (one, other)), key=len)
        return longer.startswith(shorter)
    if not (isinstance(one, Path) and isinstance(other, Path)):
        return False
    if one.exists() and other.exists() and one.samefile(other):
        return True
    one, other = one.resolve(), other.resolve()
    return one.is_relative_to(other) or other.is_relative_to(one)
