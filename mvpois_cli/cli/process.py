"""The process itself: how it stops on a signal, and how it allocates."""

import atexit
import contextlib
import gc
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import NoReturn

from mvpois_cli.output.files.destination import discard_unfinished

# Python handles a signal only between calls, and one call into LAPACK can take minutes.
_GRACE_SECONDS = 2.0
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # those of them that the system has
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8

before_leaving: list[Callable[[], None]] = []
_stops: list[int] = []


class Stopped(BaseException):
    """Unwinds the main thread, so that every temporary file is removed on the way."""

    def __init__(self, exit_code: int) -> None:
        self.exit_code = exit_code


def set_up() -> None:
    # Most objects here come from imports and live to the end; collecting often only rescans them.
    gc.set_threshold(400_000)
    # OpenBLAS's idle threads would spin for a tenth of a second, on the workers' processors.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
    atexit.register(gc.freeze)
    _keep_freed_memory()
    logging.disable()  # failures come as exceptions; libraries' logs would only add tracebacks
    _handle_signals()


@contextlib.contextmanager
def ended_by_signals() -> Iterator[None]:
    """A library may swallow `Stopped`, or turn it into another error, as an import does."""
    try:
        yield
    finally:
        _leave_if_stopped()


def _leave_if_stopped() -> None:
    if _stops:
        leave(_stops[0])


def _handle_signals() -> None:
    numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
    # A signal that the parent ignores, as nohup does, stays ignored.
    handled = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]

    def stop(number: int, frame: object) -> None:
        for each in handled:
            signal.signal(each, signal.SIG_IGN)  # a second one must not cut the clean-up short
        _stops.append(128 + number)
        raise Stopped(128 + number)

    def watch(wakeups: socket.socket) -> None:
        while (number := wakeups.recv(1)[0]) not in handled:
            pass
        time.sleep(_GRACE_SECONDS)
        leave(128 + number)

    def unraisable(details: "sys.UnraisableHookArgs") -> None:
        _leave_if_stopped()  # the signal came in a finaliser, which cannot pass it on
        sys.__unraisablehook__(details)

    reading, writing = socket.socketpair()  # Windows wakes only a socket
    writing.setblocking(False)
    signal.set_wakeup_fd(writing.detach())
    threading.Thread(target=watch, args=[reading], daemon=True).start()
    sys.unraisablehook = unraisable
    for number in handled:
        signal.signal(number, stop)


def leave(exit_code: int) -> NoReturn:
    """Exit now, without waiting for worker threads."""
    try:
        discard_unfinished()
        for step in before_leaving:
            step()
    finally:
        os._exit(exit_code)


@contextlib.contextmanager
def closed_pipe_is_success() -> Iterator[None]:
    """A reader such as `head` has all it wants."""
    with contextlib.suppress(BrokenPipeError):
        yield


def _keep_freed_memory() -> None:
    """Stop glibc from returning each batch's arrays to the kernel, only to fault them in again.

    With one heap, the workers also reuse what calibration freed. They seldom wait for it, since
    nearly all their allocations are made under the interpreter's lock.
    """
    if sys.platform == "linux":
        import ctypes

        with contextlib.suppress(AttributeError, OSError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 2**25)
            mallopt(_M_TRIM_THRESHOLD, 2**27)
            mallopt(_M_ARENA_MAX, 1)
