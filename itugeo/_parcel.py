"""What opens our part of a graph on another machine, which may have another itugeo, or none.

A worker that cannot unpickle a task drops its connection, and the client waits for ever. So this
module is pickled by value, uses only the standard library, and keeps the error until a task runs.
"""

from __future__ import annotations

import importlib
import pickle
import socket
from typing import NoReturn


def installed() -> str | None:
    """The version of itugeo in this process, if it has one."""
    try:
        return str(importlib.import_module("itugeo").__version__)
    except (ImportError, AttributeError):
        return None


def mismatch(machine: str, found: str | None, wanted: str) -> str:
    has = f"itugeo {found}" if found else "no itugeo"
    return f"{machine} has {has}, and the client has itugeo {wanted}: install {wanted} everywhere"


def opened(version: str, content: bytes, fault: str = "") -> object:
    """What the client's `version` of itugeo pickled, or else a `Refusal`."""
    found = installed()
    if found == version and not fault:
        try:
            return pickle.loads(content)
        except (ImportError, AttributeError) as error:
            found = f"{version} of another build ({error})"
    return Refusal(version, content, fault, found)


class Refusal:
    """Stands in for what could not be opened. It can be passed on, and any use is an error."""

    def __init__(self, version: str, content: bytes, fault: str, found: str | None) -> None:
        self._parcel, self._fault, self._found = (version, content), fault, found

    def _problem(self, machine: str) -> str:
        where = f"{machine} on {socket.gethostname()}"
        return self._fault or mismatch(where, self._found, self._parcel[0])

    def __call__(self, *arguments: object) -> NoReturn:
        raise OSError(self._problem("a worker"))

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        self()

    def __reduce__(self) -> tuple[object, ...]:
        # A scheduler computes nothing, so its version does no harm.
        fault = self._fault if self._found else self._problem("the scheduler or a worker")
        return opened, (*self._parcel, fault)
