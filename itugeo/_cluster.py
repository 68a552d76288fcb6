"""A dask cluster as its client sees it: who is there, with which itugeo, and what they warn of."""

from __future__ import annotations

import operator
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Generic, TypeVar
from weakref import WeakKeyDictionary

import cloudpickle
import dask
from dask.base import get_scheduler
from dask.tokenize import tokenize

from itugeo import _parcel
from itugeo._errors import (
    ItugeoWarning,
    Wording,
    each_warning_once,
    for_command_line,
    warn,
    warnings_to,
)
from itugeo._version import __version__

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")

cloudpickle.register_pickle_by_value(_parcel)


def active_client() -> Client | None:
    """The dask.distributed client that computations go to, or None."""
    owner = getattr(get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


def check_versions(client: Client) -> None:
    """Refuse a cluster that cannot run our tasks. A worker that joins later is checked by them."""
    installed = _ByValue(_parcel.installed)
    if client.run_on_scheduler(partial(operator.call, installed)) is None:
        raise OSError(_parcel.mismatch("the scheduler", None, __version__))
    for worker, found in client.run(operator.call, installed, on_error="ignore").items():
        if found != __version__:
            raise OSError(_parcel.mismatch(f"the worker {worker}", found, __version__))


def true_on_workers(test: Callable[[], bool], wait: bool = False) -> bool | None:
    """Whether `test` holds on each worker, if there is a cluster. None if it has no workers yet.

    With `wait`, the first worker to come answers. It gets a task, so an adaptive cluster grows.
    """
    if (client := active_client()) is None:
        return True
    if answers := client.run(operator.call, Stamped(test)):
        return all(answers.values())
    return bool(client.submit(operator.call, Stamped(test), pure=False).result()) if wait else None


def at_once(work: Callable[[], Result]) -> Result:
    """Do `work`, which computes a little to build a lazy result, without waiting for workers."""
    if (client := active_client()) and not client.nthreads():
        # Unless the data is to be had on the workers alone.
        with suppress(OSError), dask.config.set(scheduler="threads"):
            return work()
    return work()


class _ByValue:
    """Is unpickled as a function of `_parcel`, even where there is no itugeo."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function

    def __call__(self, *arguments: object) -> object:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[object, ...]:
        return pickle.loads, (_pickled(self._function),)


_pickled = cache(cloudpickle.dumps)


def parcel(build: Callable[..., object], *arguments: object) -> tuple[object, ...]:
    """For `__reduce__`: `build(*arguments)` where itugeo has this version, and else a refusal."""
    content = cloudpickle.dumps(_Recipe(build, arguments))
    return operator.call, (_ByValue(_parcel.opened), __version__, content)


class _Recipe:
    def __init__(self, build: Callable[..., object], arguments: tuple[object, ...]) -> None:
        self._reduced = build, arguments

    def __reduce__(self) -> tuple[object, ...]:
        return self._reduced


class Stamped(Generic[Result]):
    """A function for a graph. Only this version of itugeo runs it, and its warnings come home.

    Functions that share `told` give each warning once between them, under any scheduler.
    """

    def __init__(
        self,
        function: Callable[..., Result],
        told: set[str] | None = None,
        home: tuple[str, int] | None = None,
    ) -> None:
        self._function, self._home = function, home
        self._told = set() if told is None else told

    def __call__(self, *arguments: object) -> Result:
        with each_warning_once(self._told), warnings_to(_sender(self._home)):
            return self._function(*arguments)

    def __dask_tokenize__(self) -> object:
        return tokenize(self._function)

    def __reduce__(self) -> tuple[object, ...]:
        home = self._home or _listen_for(self._told)
        return parcel(Stamped, self._function, self._told, home)


# What each client's calls have warned of so far, by the `id` of each set.
_told: WeakKeyDictionary[Client, dict[int, set[str]]] = WeakKeyDictionary()
_subscribing = threading.Lock()


def _listen_for(told: set[str]) -> tuple[str, int]:
    """Where workers are to send warnings: a topic that only the active client hears, and a key.

    This must not wait. A Client pickles a graph under a lock that its event loop also takes.
    """
    try:
        client = sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return "", 0
    topic = f"itugeo-warnings-{client.id}"
    with _subscribing:
        if client not in _told:
            _told[client] = {}
            client.loop.add_callback(client.subscribe_topic, topic, partial(_hear, _told[client]))
        _told[client][id(told)] = told
    return topic, id(told)


def _hear(told: dict[int, set[str]], event: tuple[float, tuple[int, str, str]]) -> None:
    key, *wordings = event[1]
    with each_warning_once(told[key]):
        warn(Wording(*wordings))


def _sender(home: tuple[str, int] | None) -> Callable[[str], None] | None:
    """What takes a warning from this worker to the client. None if this is no worker's task."""
    if home is None:
        return None
    try:
        worker = sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return None
    topic, key = home
    if not topic:  # the graph came from a client that is not the default one, so tell them all
        return lambda message: sys.modules["distributed"].warn(message, ItugeoWarning)
    return lambda message: worker.log_event(topic, (key, str(message), for_command_line(message)))
