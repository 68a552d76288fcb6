"""Do a page's work off the event loop, and drop what is out of date before it starts."""

from __future__ import annotations

import asyncio
import contextlib
import warnings
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from itugeo._errors import ItugeoWarning

# One thread serves every page. That bounds the memory, and lets a job catch its own warnings.
_THREAD = ThreadPoolExecutor(1, "itugeo-explorer")


class Outcome(NamedTuple):
    """What a job gave, or the message with which it was refused, and its warnings."""

    value: object
    refusal: str
    warnings: list[str]


class Job(NamedTuple):
    """`compute` runs in the thread, and `show` on the page, after `rest` seconds of quiet."""

    compute: Callable[[], object]
    show: Callable[[Outcome], None]
    rest: float = 0


def attempt(compute: Callable[[], object]) -> Outcome:
    value, refusal = None, ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ItugeoWarning)
        try:
            value = compute()
        except (ValueError, OSError) as error:
            refusal = str(error) or type(error).__name__
        except Exception as error:  # whatever went wrong, the old picture must not stay
            refusal = f"{type(error).__name__}: {error}"
    told = [str(each.message) for each in caught if each.category is ItugeoWarning]
    return Outcome(value, refusal, list(dict.fromkeys(told)))


class Worker:
    """Does the jobs that are wanted, one at a time, in the order of `names`.

    Asking for a job again replaces it. `jobs` makes a job only when its turn comes, so it is always
    of the newest setting. `present` runs a function where it may change the page.
    """

    def __init__(
        self,
        jobs: Mapping[str, Callable[[], Job]],
        present: Callable[[Callable[[], None]], Awaitable[None]],
    ) -> None:
        self._jobs, self._present = jobs, present
        self._wanted: set[str] = set()
        self._asked = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    def ask(self, *names: str) -> None:
        """Without an event loop, as in a script, the jobs are done before this returns."""
        self._wanted.update(names)
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            self.finish()
            return
        self._asked.set()
        if self._task is None or self._task.done():
            self._task = loop.create_task(self._run())

    def finish(self, *names: str) -> None:
        """Do these jobs, and all that are wanted, now."""
        self._wanted.update(names)
        while name := self._next():
            self._wanted.remove(name)
            job = self._jobs[name]()
            job.show(_THREAD.submit(attempt, job.compute).result())

    def _next(self) -> str:
        return next((name for name in self._jobs if name in self._wanted), "")

    async def _run(self) -> None:
        while name := self._next():
            job = self._jobs[name]()
            self._asked.clear()
            if job.rest:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._asked.wait(), job.rest)
                    continue
            self._wanted.discard(name)
            outcome = await asyncio.wrap_future(_THREAD.submit(attempt, job.compute))
            await self._present(partial(job.show, outcome))
