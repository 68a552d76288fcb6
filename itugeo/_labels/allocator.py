"""Let a dask worker reuse its memory while it works on a block.

dask starts its workers with `MALLOC_TRIM_THRESHOLD_`, under which glibc gives each array back to
the system as soon as it is freed. Getting the next one then takes as long as filling it.
"""

from __future__ import annotations

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # the parameters of `mallopt`
_USUAL_MMAP, _REUSED, _KEPT = 2**17, 2**25, 2**27  # bytes. `_REUSED` is glibc's own upper limit.


class _Allocator:
    def __init__(self) -> None:
        trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
        is_tuned = "MALLOC_MMAP_THRESHOLD_" in os.environ  # by the user, and so left alone
        is_eager = trim.isdecimal() and int(trim) < _REUSED and not is_tuned
        self._trim = int(trim) if is_eager and platform.libc_ver()[0] == "glibc" else None
        self._users, self._lock = 0, threading.Lock()

    def count_users(self, change: int) -> None:
        if self._trim is None:
            return
        with self._lock:
            self._users += change
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_THRESHOLD, _REUSED if self._users else _USUAL_MMAP)
            mallopt(_TRIM_THRESHOLD, _KEPT if self._users else self._trim)


_allocator = _Allocator()


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Within this, freed arrays serve again, as in any other process. After it, they do not."""
    _allocator.count_users(1)
    try:
        yield
    finally:
        _allocator.count_users(-1)
