"""The process itself: how it stops on a signal, and how it allocates."""

import atexit
import contextlib
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import NoReturn

# Python handles a signal only between calls, and one call into LAPACK can take minutes.
_GRACE_SECONDS = 2.0
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3

before_leaving: list[Callable[[], None]] = []


class Stopped(BaseException):
    """Unwinds the main thread, so that every temporary file is removed on the way."""

    def __init__(self, exit_code: int) -> None:
        self.exit_code = exit_code


def set_up() -> None:
    # Most objects here come from imports and live to the end; collecting often only rescans them.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    _keep_freed_memory()
    if os.name != "posix":
        return
    # A signal that the parent ignores, as nohup does, stays ignored.
    numbers = [getattr(signal, name) for name in _SIGNALS]
    handled = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]

    def stop(number: int, frame: object) -> None:
        for each in handled:
            signal.signal(each, signal.SIG_IGN)  # a second one must not cut the clean-up short
        raise Stopped(128 + number)

    def watch(wakeups: int) -> None:
        while (number := os.read(wakeups, 1)[0]) not in handled:
            pass
        time.sleep(_GRACE_SECONDS)
        leave(128 + number)

    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing)
    threading.Thread(target=watch, args=[reading], daemon=True).start()
    for number in handled:
        signal.signal(number, stop)


def leave(exit_code: int) -> NoReturn:
    """Exit now, without waiting for worker threads."""
    from mvpois_cli.output.files.destination import discard_unfinished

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
    """Stop glibc from returning each batch's arrays to the kernel, only to fault them in again."""
    if sys.platform == "linux":
        import ctypes

        with contextlib.suppress(AttributeError, OSError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 2**25)
            mallopt(_M_TRIM_THRESHOLD, 2**27)
