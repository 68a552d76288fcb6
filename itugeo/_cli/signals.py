"""Make Ctrl-C and a batch system's SIGTERM unwind the stack, which removes partial files."""

from __future__ import annotations

import _thread
import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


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
    """Raise `Stopped` on SIGINT, on SIGTERM, and on the Ctrl-Break of Windows."""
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
