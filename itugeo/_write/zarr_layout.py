"""What a store of ours holds on disk: its attributes, its arrays and its finished chunks."""

from __future__ import annotations

import json
import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from itugeo._write.blocks import Chunk

STATUS = "itugeo_status"
FINGERPRINT = "itugeo_fingerprint"


def attributes(folder: Path) -> dict[str, object]:
    """Those of the store, or none if it is absent or damaged."""
    try:
        return dict(json.loads((folder / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def holds(folder: Path, fingerprint: str) -> bool:
    """Whether the store is that of the result with this fingerprint."""
    return attributes(folder).get(FINGERPRINT) == fingerprint


def array(folder: Path, name: Hashable) -> Any:
    """A variable's Zarr array, which writes even a chunk that is all NaN."""
    import zarr

    found = zarr.open_array(folder / str(name), mode="r+", zarr_format=3)
    return found.with_config({"write_empty_chunks": True})


def is_written(folder: Path, chunk: Chunk) -> bool:
    file = folder.joinpath(str(chunk.name), "c", *map(str, chunk.position))
    # A machine that lost power can leave a renamed file empty.
    return file.is_file() and file.stat().st_size > 0


def mark(folder: Path, attrs: Mapping[str, str]) -> None:
    """Set attributes of the store, in one step."""
    import zarr

    with consolidating():
        zarr.open_group(folder, mode="r+", zarr_format=3).update_attributes(dict(attrs))


@contextmanager
def consolidating() -> Iterator[None]:
    """Zarr warns of consolidated metadata at writing, and xarray of its absence at reading."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        yield
