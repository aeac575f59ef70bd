"""The file operations that differ between operating systems and file systems."""

import contextlib
import errno
import os
import select
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")

_WRITEBACK_BYTES, _FLUSH_BYTES = 2**23, 2**25
_STALE_PAUSES = (0.0, 0.05, 0.2, 1.0)


@contextlib.contextmanager
def opened(path: str | Path, flags: int = 0) -> Iterator[int]:
    """For writing, with no change of line ends, and never as the controlling terminal."""
    flags |= os.O_WRONLY | getattr(os, "O_BINARY", 0) | getattr(os, "O_NOCTTY", 0)
    descriptor = os.open(path, flags, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def write_all(descriptor: int, data: Any) -> None:
    rest = memoryview(data)
    while rest:
        try:
            rest = rest[os.write(descriptor, rest) :]
        except BlockingIOError:  # a parent process may leave a pipe non-blocking
            select.select([], [descriptor], [])


def write_stream(descriptor: int, data: Any) -> None:
    try:
        write_all(descriptor, data)
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:  # its word for a closed pipe
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
        raise


@contextlib.contextmanager
def writing_back(descriptor: int) -> Iterator[Callable[[Any], None]]:
    """Yield a function that writes, and keeps the disk at work so that the last flush is short."""
    with ThreadPoolExecutor(1, "mvpois-flush") as flusher:
        writer = _Writeback(descriptor, flusher)
        yield writer.write
        writer.wait()


class _Writeback:
    def __init__(self, descriptor: int, flusher: ThreadPoolExecutor) -> None:
        self._descriptor, self._flusher = descriptor, flusher
        self._written = self._advised = self._flushed = 0
        self._flush: Future[None] | None = None

    def write(self, data: Any) -> None:
        write_all(self._descriptor, data)
        self._written += len(data)
        pending = self._written - self._advised
        if sys.platform == "linux" and pending >= _WRITEBACK_BYTES:
            with contextlib.suppress(OSError):
                os.posix_fadvise(self._descriptor, self._advised, pending, os.POSIX_FADV_DONTNEED)
            self._advised = self._written
            # That fills the device's own cache, which on a virtual disk holds seconds of work.
            is_idle = self._flush is None or self._flush.done()
            if is_idle and self._written - self._flushed >= _FLUSH_BYTES:
                self.wait()
                self._flushed = self._written
                self._flush = self._flusher.submit(os.fdatasync, self._descriptor)

    def wait(self) -> None:
        """Raise the latest flush's error, since Linux tells of a lost write only once."""
        if self._flush is not None:
            self._flush.result()


def widen_pipe(descriptor: int) -> None:
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):  # it may be no pipe at all
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 2**20)


def set_permissions(path: Path, descriptor: int, mode: int) -> None:
    with contextlib.suppress(OSError):  # not every file system has them
        os.chmod(descriptor if os.chmod in os.supports_fd else path, mode & 0o777)


def flush(descriptor: int) -> None:
    if sys.platform == "darwin":  # where fsync leaves the data in the drive's cache
        import fcntl

        with contextlib.suppress(OSError):  # a network drive may lack it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def flush_folder(path: Path) -> None:
    with contextlib.suppress(OSError):  # Windows cannot open one, and some cannot flush one
        descriptor = os.open(path, os.O_RDONLY)
        try:
            flush(descriptor)
        finally:
            os.close(descriptor)


def is_stale(error: BaseException | None) -> bool:
    """Whether NFS lost a file that another node replaced. The error may have been reworded."""
    while error is not None and not isinstance(error, OSError):
        error = error.__context__
    return error is not None and error.errno == errno.ESTALE


def retried(look: Callable[[], Result]) -> Result:
    """Repeat `look` while NFS says that a file is stale. It must open the file by name."""
    for pause in _STALE_PAUSES:
        try:
            return look()
        except Exception as error:
            if not is_stale(error):
                raise
        time.sleep(pause)
    return look()
