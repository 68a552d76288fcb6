"""Shorten the first run by compiling its slowest kernel on a second core."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_COMPILE = "from itugeo._physics.gas import line_sum; line_sum.both(30.0, 1000.0, 288.0, 10.0)"


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """While this process converts the maps, another puts the line sum in numba's cache.

    numba compiles one kernel at a time in a process, and this one takes a quarter of a first run.
    If the other process fails or is late, this one compiles the kernel as usual.
    """
    from itugeo._maps.store import cube_path

    if cube_path("p1511-2", None).exists() or (os.cpu_count() or 1) < 2:
        yield
        return
    silent = subprocess.DEVNULL
    command = [sys.executable, "-P", "-c", _COMPILE]
    with subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent) as other:
        try:
            yield
        finally:
            other.kill()
