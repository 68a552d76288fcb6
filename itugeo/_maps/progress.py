"""Tell the user on stderr about slow work: a bar on a terminal, one line anywhere else."""

from __future__ import annotations

import sys

from tqdm import tqdm


class Bar(tqdm):
    monitor_interval = 0  # no thread that outlives the job


def say(message: str) -> None:
    """Write one line, unless the program has no stderr."""
    if sys.stderr is not None:
        print(message, file=sys.stderr, flush=True)


def progress_bar(total: int | None, unit: str) -> tqdm:
    """A bar that shows only on a terminal."""

    shown = sys.stderr is not None and sys.stderr.isatty()
    return Bar(total=total, unit=unit, unit_scale=unit == "B", leave=False, disable=not shown)
