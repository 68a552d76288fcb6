"""What the parts of `benchmark.py` share: clocks and new processes."""

from __future__ import annotations

import itertools
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
CELLS = 721 * 1440
_CALLS = itertools.count(1)
RNG = np.random.default_rng(0)

Rows = Iterator[tuple[str, str, str]]


def new_frequency() -> float:
    """About 30 GHz, but never the same twice, so that no table of an earlier call answers."""
    return 30 + 1e-6 * next(_CALLS)


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best(*works: Callable[[], object], times: int = 7) -> Any:
    """The least time of each. They take turns, so that a machine whose speed drifts is fair."""
    for work in works:
        work()
    return np.min([[timed(work) for work in works] for _ in range(times)], axis=0)


def seconds(span: float) -> str:
    if span >= 0.9995:
        return f"{span:.3g} s"
    return f"{span * 1e3:.3g} ms" if span >= 9.995e-4 else f"{span * 1e6:.3g} µs"


def run(*words: object, **env: str) -> tuple[float, str]:
    """The time and the peak memory of a new Python process.

    A small process starts it, because a child's peak begins at that of its parent.
    """
    code = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", code, sys.executable, *map(str, words)]
    done = subprocess.run(
        command,
        capture_output=True,
        text=True,
        env={**os.environ, **env},
        cwd=Path(__file__).parent,
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    span, peak = map(float, done.stdout.split())
    return span, f"peak {peak / (1e6 if sys.platform == 'darwin' else 1e6 / 1024):.0f} MB"


def formatted(measured: tuple[float, str]) -> tuple[str, str]:
    return seconds(measured[0]), measured[1]


def itu_rpy(lat: Any, lon: Any, probability: float, *, rain: bool) -> object:
    """ITU-Rpy's loss at 30 GHz and 30 degrees, for a dish of 1 m."""
    with np.errstate(), warnings.catch_warnings():  # importing it changes NumPy's error state
        warnings.simplefilter("ignore")
        import itur

        return itur.atmospheric_attenuation_slant_path(
            lat, lon, 30, 30, probability, 1, include_rain=rain, include_scintillation=rain
        )


@contextmanager
def two_workers(folder: Path, memory: float) -> Iterator[Any]:
    """A client of two processes, with one thread each, and this limit on the memory of each."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
    with (
        patch.dict(os.environ),  # dask leaves its workers' settings there, for later processes
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=memory, **options) as local,
        Client(local) as client,
    ):
        yield client
