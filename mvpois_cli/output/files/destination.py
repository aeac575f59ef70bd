"""Where bytes go: a file that appears whole or not at all, or a stream written in place."""

import contextlib
import errno
import os
import re
import secrets
import select
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from mvpois_cli.errors import OutputError, SpecError

TEMPORARY = re.compile(r"\.(?P<name>.*)\.[0-9a-f]{12}\.tmp", re.DOTALL)
_STANDARD = {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}
_WRITEBACK_BYTES = 2**23
_REMEDIES = {
    errno.ENOSPC: "Free some space, or write somewhere else.",
    errno.EDQUOT: "Free some of your quota, or write somewhere else.",
    errno.EFBIG: "Raise the limit on file size (ulimit -f), or split the data with --parts.",
    errno.ENOENT: "Create the directory first.",
    errno.EISDIR: "Name a file, or pass --parts to write a directory.",
}

_unfinished: set[Path] = set()


class Destination:
    """A path, or `-` for standard output.

    With `twins`, another process may write the same bytes to the same path and clear away this
    one's temporary file; that counts as success.
    """

    def __init__(self, path: str | Path, twins: bool = False) -> None:
        self.path, self._twins = str(path), twins
        self.name = "standard output" if path == "-" else self.path
        numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d{1,9})", self.path)
        # Reopening such a path would truncate a file that the shell opened for appending.
        self._descriptor = int(numbered[1]) if numbered else _STANDARD.get(self.path)

    @property
    def is_stream(self) -> bool:
        status = self._status()
        return self._descriptor is not None or bool(status and not stat.S_ISREG(status.st_mode))

    @property
    def is_terminal(self) -> bool:
        if self._descriptor is not None:
            return os.isatty(self._descriptor)
        if not ((status := self._status()) and stat.S_ISCHR(status.st_mode)):
            return False
        with failures_reported(self.name), _opened(self.path, os.O_NOCTTY) as descriptor:
            return os.isatty(descriptor)

    def check(self, inputs: Iterable[str | Path | None] = ()) -> None:
        """Fail now, before any long work, if the write would fail or destroy an input."""
        with failures_reported(self.name):
            status = self._status()
            if status and stat.S_ISREG(status.st_mode):
                for path in filter(None, inputs):
                    if os.path.samestat(status, os.stat(0 if path == "-" else path)):
                        raise SpecError(
                            f"the output, {self.name}, is also an input.\nChoose another name."
                        )
            if self._descriptor is not None:
                return
            if not self.path or self.path.endswith(os.sep) or os.path.isdir(self.path):
                raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
            if status and not os.access(self.path, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
            if not self.is_stream:
                with _temporary(Path(os.path.realpath(self.path))):
                    pass

    @contextlib.contextmanager
    def open(self) -> Iterator[Callable[[Any], None]]:
        """Yield a function that writes bytes. A file takes its name only if the block succeeds."""
        with failures_reported(self.name), contextlib.ExitStack() as stack:
            if not self.is_stream:
                yield stack.enter_context(self._replacing())
                return
            descriptor = self._descriptor
            if descriptor is None:
                descriptor = stack.enter_context(_opened(self.path, 0))
            _widen_pipe(descriptor)
            yield lambda data: _write_all(descriptor, data)

    def write(self, data: bytes) -> None:
        with self.open() as write:
            write(data)

    @contextlib.contextmanager
    def _replacing(self) -> Iterator[Callable[[Any], None]]:
        final = Path(os.path.realpath(self.path))
        with _temporary(final) as (temporary, descriptor):
            yield _Writeback(descriptor)
            if older := self._status():
                with contextlib.suppress(OSError):  # not every file system has permissions
                    os.fchmod(descriptor, older.st_mode & 0o777)
            os.fsync(descriptor)
            try:
                os.replace(temporary, final)
            except FileNotFoundError:
                if not (self._twins and final.exists()):
                    raise
        with contextlib.suppress(OSError):  # nor can every one flush a directory
            folder = os.open(final.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def _status(self) -> os.stat_result | None:
        with failures_reported(self.name), contextlib.suppress(FileNotFoundError):
            return os.stat(self.path if self._descriptor is None else self._descriptor)
        return None


@contextlib.contextmanager
def failures_reported(name: str | Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "Check the path and its permissions.")
        raise OutputError(f"cannot write {name}: {error.strerror or error}.\n{remedy}") from None


def discard_unfinished() -> None:
    """Remove this process's temporary files, for an exit that cannot wait to unwind."""
    for path in list(_unfinished):
        with contextlib.suppress(OSError):
            path.unlink()


def temporary_path(final: Path) -> Path:
    """Hidden, and with an ending that no reader of a directory takes for data."""
    name = os.fsencode(final.name)[:200].decode(errors="ignore")
    return final.with_name(f".{name}.{secrets.token_hex(6)}.tmp")


@contextlib.contextmanager
def _temporary(final: Path) -> Iterator[tuple[Path, int]]:
    path = temporary_path(final)
    try:
        _unfinished.add(path)
        with _opened(path, os.O_CREAT | os.O_EXCL) as descriptor:
            yield path, descriptor
    finally:
        with contextlib.suppress(OSError):
            path.unlink()
        _unfinished.discard(path)


@contextlib.contextmanager
def _opened(path: str | Path, flags: int) -> Iterator[int]:
    descriptor = os.open(path, os.O_WRONLY | flags, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


class _Writeback:
    """Writes, and has the disk start on the data at once so that the final flush is short."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._advised, self._pending = descriptor, 0, 0

    def __call__(self, data: Any) -> None:
        _write_all(self._descriptor, data)
        self._pending += len(data)
        if self._pending >= _WRITEBACK_BYTES and sys.platform == "linux":
            with contextlib.suppress(OSError):
                os.posix_fadvise(
                    self._descriptor, self._advised, self._pending, os.POSIX_FADV_DONTNEED
                )
            self._advised, self._pending = self._advised + self._pending, 0


def _write_all(descriptor: int, data: Any) -> None:
    rest = memoryview(data)
    while rest:
        try:
            rest = rest[os.write(descriptor, rest) :]
        except BlockingIOError:  # a parent process may leave a pipe non-blocking
            select.select([], [descriptor], [])


def _widen_pipe(descriptor: int) -> None:
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):  # it may be no pipe at all
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 2**20)
