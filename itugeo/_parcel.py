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
    """What the client's `version` of itugeo pickled.

    Or else a stand-in, which can be passed on, and any use of which is an error.
    """
    found = installed()
    if found == version and not fault:
        try:
            return pickle.loads(content)
        except (ImportError, AttributeError) as error:
            found = f"{version} of another build ({error})"

    def problem(machine: str) -> str:
        return fault or mismatch(f"{machine} on {socket.gethostname()}", found, version)

    # At the top of the module, cloudpickle would give the class a random number. That would reach
    # the names of dask's tasks, by which a run is known again when it is resumed.
    class Refusal:
        def __call__(self, *arguments: object) -> NoReturn:
            raise OSError(problem("a worker"))

        def __getattr__(self, name: str) -> NoReturn:
            if name.startswith("_"):
                raise AttributeError(name)
            self()

        def __reduce__(self) -> tuple[object, ...]:
            # A scheduler computes nothing, so its version does no harm.
            passed_on = fault if found else problem("the scheduler or a worker")
            return opened, (version, content, passed_on)

    return Refusal()
