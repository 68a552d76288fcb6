"""Find a cube in the cube folder, converting the bundled maps on first use."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path

from itugeo._maps.catalogue import file_name, is_bundled
from itugeo._maps.cubefile import CubeFile, DamagedError, read_header, unusable
from itugeo._maps.folder import data_folder, locked
from itugeo._maps.progress import say

__all__ = ["CubeFile", "cube", "cube_path", "data_folder", "is_sound", "rebuild"]


def cube(name: str, month: int | None = None) -> CubeFile:
    """The annual cube of a product, or that of one month.

    A cube that is there costs one stat: no lock is taken and nothing is written.
    """
    path = cube_path(name, month)
    month = None if month is None else int(month)
    try:
        return read_header(path, name, month)
    except (FileNotFoundError, DamagedError) as error:
        if not is_bundled(name, month):
            raise unusable(path, name, month, error) from None
        if isinstance(error, DamagedError):
            say(f"{path} is damaged ({error}), and is being rebuilt")
    return rebuild(name, month)


def cube_path(name: str, month: int | None) -> Path:
    """Where a cube is, or would be."""
    return _path(data_folder(), name, month)


@lru_cache(maxsize=256)
def _path(folder: Path, name: str, month: int | None) -> Path:
    return folder / file_name(name, month)


def is_sound(name: str, month: int | None) -> bool:
    """Whether a cube is there and matches its checksums. A newer format is a ValueError."""
    try:
        read_header(cube_path(name, month), name, month).verify()
    except (FileNotFoundError, DamagedError):
        return False
    return True


def rebuild(name: str, month: int | None) -> CubeFile:
    """Convert a bundled cube, unless another process does so first."""
    from itugeo._maps.install import bundled  # slow to import, and only a first run needs it

    path = cube_path(name, month)
    with locked(path):
        if not is_sound(name, month):
            bundled.convert(path, name, month)
        return read_header(path, name, month)
