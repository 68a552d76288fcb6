"""Bring maps to the workers of a cluster, which may share no disk with the client.

The client leaves each map with the scheduler once. A worker fetches a map when a task first needs
it, and keeps it in its own scratch folder. Unlike scattered data, this survives any worker's death.
"""

from __future__ import annotations

import asyncio
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from itugeo._atomic import replacing
from itugeo._errors import MissingDataError
from itugeo._maps.catalogue import label
from itugeo._maps.cubefile import CubeFile, DamagedError, read_header
from itugeo._maps.store import cube_path

_MAPS, _INDEX = "itugeo-maps", "itugeo-map-index"
# Seconds that a worker waits for a map, after the last one came to the scheduler.
_PATIENCE = 300.0
_fetching = threading.Lock()
_sending: WeakKeyDictionary[Any, asyncio.Lock] = WeakKeyDictionary()

_Maps = Sequence[tuple[CubeFile, str, int | None]]


def _name(cube: CubeFile, variable: str, level: int | None) -> str:
    return f"{cube.fingerprint}-{variable}-{level}"


def _from_distributed(getter: str) -> Any:
    """This process's dask Client or Worker, without importing distributed to learn of none."""
    try:
        return getattr(sys.modules["distributed"], getter)()
    except (KeyError, ValueError):
        return None


def publish(maps: _Maps) -> bool:
    """Start these maps on their way to the active Client's workers. False if there is no Client.

    This must not wait for them to arrive. It is called as a graph is pickled, which a Client does
    under a lock that its event loop also takes. So it is the workers that wait.
    """
    client = _from_distributed("default_client")
    if client is None:
        return False
    if type(client.cluster) is not sys.modules["distributed"].LocalCluster:
        for cube, variable, level in maps:  # a lost or cut cube fails here, where the user sees it
            cube.read(variable, level, cube.grid.rows - 1, cube.grid.rows)
        client.loop.add_callback(_send, client, maps)
    return True


async def _send(client: Any, maps: _Maps) -> None:
    try:
        async with _sending.setdefault(client, asyncio.Lock()):
            there = await client.get_metadata([_INDEX], {})
            for cube, variable, level in maps:
                if (name := _name(cube, variable, level)) not in there:
                    rows = await asyncio.to_thread(cube.read, variable, level, 0, cube.grid.rows)
                    await client.set_metadata([_MAPS, name], rows.tobytes())
                    await client.set_metadata([_INDEX, name], True)
    except Exception as error:
        # A run that was stopped, or lost its scheduler, says so itself.
        if client.status == "running" and not isinstance(error, OSError):
            raise


def mapped(cube: CubeFile, variable: str, level: int | None, keep: bool) -> np.ndarray:
    """`CubeFile.mapped`, in a process that may not have the cube."""
    if (own := _own_copy(cube)) is not None:
        return own.mapped(variable, level, keep)
    path, shape = _fetched(cube, variable, level), (cube.grid.rows, cube.grid.columns)
    return np.asarray(np.memmap(path, cube.variables[variable].dtype, "r", shape=shape))


def _own_copy(cube: CubeFile) -> CubeFile | None:
    """The very same maps, at the client's path or in this process's cube folder."""
    paths = [cube.path]
    with suppress(OSError):  # a worker may have no home folder
        paths.append(cube_path(cube.name, cube.month))
    for path in paths:
        try:
            found = read_header(path, cube.name, cube.month)
        except (OSError, DamagedError, ValueError):
            continue
        if found.fingerprint == cube.fingerprint:
            return found
    return None


def _fetched(cube: CubeFile, variable: str, level: int | None) -> Path:
    worker, name = _from_distributed("get_worker"), _name(cube, variable, level)
    if worker is not None:
        path = Path(worker.local_directory) / f"itugeo-{name}"
        with _fetching:
            if not path.exists() and (content := _awaited(worker, name)) is not None:
                with replacing(path) as partial:
                    partial.write_bytes(content)
        if path.exists():
            return path
    raise MissingDataError(
        f"the maps of {label(cube.name, cube.month)} that this result needs are not in this "
        "process's cube folder, and no scheduler has them: repeat the call that made the result"
    )


def _awaited(worker: Any, name: str) -> bytes | None:
    """A map from the scheduler, once it is there. None if it stays away, or the task is dropped."""
    client, task = (
        _from_distributed("get_client"),
        worker.state.tasks.get(worker.get_current_task()),
    )
    count, since = 0, time.monotonic()
    while name not in (there := client.get_metadata([_INDEX], {})):
        if len(there) != count:
            count, since = len(there), time.monotonic()
        if time.monotonic() - since > _PATIENCE or task is None or task.state == "cancelled":
            return None
        time.sleep(0.05)
    return client.get_metadata([_MAPS, name], None)
