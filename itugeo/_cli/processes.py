"""A command's processes: the signals that stop it, a dask cluster, and a first run's compiler."""

from __future__ import annotations

import _thread
import ctypes
import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import TYPE_CHECKING

import click

from itugeo._cli.options import refuse, single, stacked

if TYPE_CHECKING:
    from distributed import LocalCluster


class Stopped(BaseException):
    """A signal asked the program to end. Unlike KeyboardInterrupt, click lets it pass."""

    def __init__(self, number: signal.Signals) -> None:
        self.number = number

    def __del__(self) -> None:
        # It may be raised where it is dropped: in a finaliser, or under a library's bare `except`.
        again = threading.Timer(0.05, _repeat, [self.number])
        again.daemon = True
        if signal.getsignal(self.number) is _stop:
            again.start()


def _repeat(number: signal.Signals) -> None:
    if signal.getsignal(number) is _stop:
        _thread.interrupt_main(number)


def _stop(number: int, frame: FrameType | None) -> None:
    raise Stopped(signal.Signals(number))


@contextmanager
def _handled(
    handler: Callable[[int, FrameType | None], None] | signal.Handlers, *numbers: signal.Signals
) -> Iterator[None]:
    """Only the main thread can set a handler, and a signal that is ignored stays so."""
    ours = threading.current_thread() is threading.main_thread()
    heeded = [n for n in numbers if ours and signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in heeded}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Raise `Stopped` on SIGINT, on SIGTERM, and on the Ctrl-Break of Windows.

    That unwinds the stack, which removes partial files.
    """
    names = ("SIGINT", "SIGTERM", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    tell = sys.unraisablehook
    sys.unraisablehook = lambda fault: None if fault.exc_type is Stopped else tell(fault)
    try:
        with _handled(_stop, *numbers):
            yield
    finally:
        sys.unraisablehook = tell


@contextmanager
def interrupts_ignored() -> Iterator[None]:
    """Ctrl-C reaches every process of a terminal. Those started here leave it to this one."""
    with _handled(signal.SIG_IGN, signal.SIGINT):
        _ignore_on_windows(True)
        try:
            yield
        finally:
            _ignore_on_windows(False)


def _ignore_on_windows(ignored: bool) -> None:
    """There a new process inherits this flag of the console, and not Python's handlers."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, ignored)


_CONNECT_SECONDS = 10
# Each worker is a process of a few hundred MB, so far more of them than cores is a slip.
_WORKERS_A_CORE = 8

cluster_options = stacked(
    single("--scheduler", "Compute on this dask cluster, as tcp://HOST:PORT.", metavar="ADDRESS"),
    single(
        "--workers",
        "Compute on this many local worker processes. [default: threads]",
        type=click.IntRange(min=1),
        metavar="N",
    ),
)


@contextmanager
def cluster(scheduler: str | None, workers: int | None, quiet: bool) -> Iterator[None]:
    """Send the computations of the block to the cluster that the options name, if any."""
    if scheduler is None and workers is None:
        yield
        return
    if scheduler is not None:
        refuse("with --scheduler, whose cluster has its own", "workers")
    try:
        import distributed
        from distributed.comm import CommClosedError
    except ImportError:
        raise ValueError("a cluster needs dask.distributed: pip install distributed") from None

    from itugeo._cluster import check_versions

    with ExitStack() as stack:
        # What goes wrong comes back as an exception too, and is then told in one line.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        address = scheduler if workers is None else stack.enter_context(_local_cluster(workers))
        try:
            client = stack.enter_context(distributed.Client(address, timeout=_CONNECT_SECONDS))
        except (OSError, ValueError, TypeError):
            raise OSError(
                f"no dask scheduler answers at {scheduler!r}: give the address that "
                "`dask scheduler` prints, as tcp://HOST:PORT"
            ) from None
        if not quiet and not client.nthreads():
            click.echo("The cluster has no workers yet: waiting for them.", err=True)
        try:
            check_versions(client)
            yield
        except distributed.KilledWorker:
            raise OSError(
                "workers died again and again on one task: give each of them more memory"
            ) from None
        except (CommClosedError, distributed.CancelledError):
            raise OSError(
                "the scheduler was lost, or cancelled the work: run the command again, with "
                "--resume if the output is .zarr"
            ) from None


def _local_cluster(workers: int) -> LocalCluster:
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    if workers > _WORKERS_A_CORE * CPU_COUNT:
        raise ValueError(f"--workers {workers} is too many for {CPU_COUNT} cores: try {CPU_COUNT}")
    with interrupts_ignored():
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=max(1, CPU_COUNT // workers),
            memory_limit=1 / workers,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL + 1,
        )


# In the order that a first run needs them, each sooner than that run could get to it.
_COMPILE = """
from itugeo._physics.gas import line_sum
line_sum.both(30.0, 1000.0, 288.0, 10.0)
from itugeo._physics.rain import p618, scintillation
reference = p618.reference_loss(30.0, 30.0, 45.0, 50.0, 3.0, 30.0)
scintillation.spread(30.0, 30.0, 50.0, 0.0, 0.5)
p618.rain_loss(0.1, reference, 30.0, 50.0)
"""


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """While this process converts the maps, another puts kernels in numba's cache.

    numba compiles one kernel at a time in a process, and these take a third of a first run.
    If the other process fails or is late, this one compiles them as usual.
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
