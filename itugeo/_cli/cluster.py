"""Join a dask cluster, or start one on this machine, for the length of a command."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

from itugeo._cli.options import refuse, single, stacked
from itugeo._cli.signals import interrupts_ignored

if TYPE_CHECKING:
    from distributed import LocalCluster

_CONNECT_SECONDS = 10
# Each worker is a process of a few hundred MB, so far more of them than cores is a slip.
_WORKERS_A_CORE = 8

cluster_options: Any = stacked(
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

    with ExitStack() as stack:
        # What goes wrong comes back as an exception too, and is then told in one line.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        address = scheduler if workers is None else stack.enter_context(_local(workers))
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


def _local(workers: int) -> LocalCluster:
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
