"""Exceptions and warnings, and messages that suit both Python and the command line."""

from __future__ import annotations

import inspect
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_told: ContextVar[set[str] | None] = ContextVar("told", default=None)
_sending: ContextVar[Callable[[str], None] | None] = ContextVar("sending", default=None)
_telling = threading.RLock()


class Wording(str):
    """Text as a Python user reads it. `command_line` says the same in terms of options.

    An f-string or `+` gives a plain str, so put wordings together with `phrase` or `joined`.
    """

    command_line: str

    def __new__(cls, python: str, command_line: str) -> Wording:
        text = super().__new__(cls, python)
        text.command_line = command_line
        return text

    def __reduce__(self) -> Any:
        return Wording, (str(self), self.command_line)


def for_command_line(message: object) -> str:
    """A text, an error or a warning, in the words of the command line."""
    if isinstance(message, BaseException) and len(message.args) == 1:
        message = message.args[0]
    return message.command_line if isinstance(message, Wording) else str(message)


def setting(name: str, value: object = None) -> Wording:
    """An argument, alone or with its value: `maps='2023'` in Python is `--maps 2023`."""
    option = name.replace("_", "-")
    if value is None:
        return Wording(name, f"--{option}")
    if isinstance(value, bool):
        return Wording(f"{name}={value}", f"--{option}" if value else f"--no-{option}")
    return Wording(f"{name}={value!r}", f"--{option} {typed(value)}")


def typed(value: object) -> str:
    """A value as it is typed in any shell."""
    return str(value) if re.fullmatch(r"[-+\w./:=,]+", str(value)) else f'"{value}"'


def phrase(template: str, *parts: object) -> Wording:
    """`template.format(*parts)`, for each interface. Users' text goes in as a part."""
    return Wording(template.format(*parts), template.format(*map(for_command_line, parts)))


def joined(*parts: str, between: str = " ") -> Wording:
    """The parts that are not empty, one after the other."""
    return Wording(
        between.join(filter(None, parts)), between.join(filter(None, map(for_command_line, parts)))
    )


class InputError(ValueError):
    """Input that cannot be used: what is wrong, the fix, and the argument that is at fault."""

    def __init__(self, problem: str, fix: str = "", argument: str = "") -> None:
        super().__init__(joined(problem, fix))
        self.problem, self.fix, self.argument = problem, fix, argument

    def __reduce__(self) -> Any:
        return type(self), (self.problem, self.fix, self.argument)


class MissingDataError(FileNotFoundError):
    """Maps or coefficients are absent or damaged. The message gives the command to run."""


class ItugeoWarning(UserWarning):
    """A result holds less than the caller may expect, such as NaN for a ducted ray."""


def outside_the_package() -> int:
    """The `stacklevel` that points the caller's warning at the user's own line."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith("itugeo."):
        frame, level = frame.f_back, level + 1
    return level


def warn(message: str) -> None:
    """Give an `ItugeoWarning`. Every warning of a calculation passes through here."""
    told, send = _told.get(), _sending.get()
    with _telling:
        if told is not None and message in told:
            return
        if send:
            send(message)
        else:
            warnings.warn(ItugeoWarning(message), stacklevel=outside_the_package())
        if told is not None:
            told.add(message)


@contextmanager
def each_warning_once(told: set[str]) -> Iterator[None]:
    """Within this, `warn` passes over the messages in `told`, and adds the others to it."""
    token = _told.set(told)
    try:
        yield
    finally:
        _told.reset(token)


@contextmanager
def warnings_to(send: Callable[[str], None] | None) -> Iterator[None]:
    """Within this, `warn` passes its messages to `send`, as a worker does for its client."""
    token = _sending.set(send)
    try:
        yield
    finally:
        _sending.reset(token)


def flag(name: str, value: object) -> bool:
    """A switch, from True, False, 1, 0 or None. Text such as "no" would otherwise count as true."""
    is_one_value = getattr(value, "ndim", 0) == 0 and not isinstance(value, str)
    if not is_one_value or value not in (None, 0, 1):
        raise InputError(f"{name} must be True or False, not {value!r:.60}", argument=name)
    return bool(value)
