"""Where bytes go: a file that appears whole or not at all, or a stream written in place."""

import contextlib
import errno
import os
import re
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from mvpois_cli import urls
from mvpois_cli.errors import OutputError, SpecError
from mvpois_cli.messages import THE_COMMAND, Message, Option
from mvpois_cli.output.files import system
from mvpois_cli.tables.grid.source import at_home

TEMPORARY = re.compile(r"\.(?P<name>.*)\.[0-9a-f]{12}\.tmp", re.DOTALL)
_STANDARD = {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}
_NEW = os.O_CREAT | os.O_EXCL
_REMEDIES = {
    errno.ENOSPC: "Free some space, or write somewhere else.",
    errno.EDQUOT: "Free some of your quota, or write somewhere else.",
    errno.EFBIG: Message(
        "Raise the limit on file size (ulimit -f), or split the data with ", Option("parts"), "."
    ),
    errno.ENOENT: "Check the path, and where its links lead.",
    errno.EISDIR: Message("Name a file, or pass ", Option("parts"), " to write a directory."),
    errno.ESTALE: Message(
        "Check that the network file system is mounted, then repeat ", THE_COMMAND, "."
    ),
}

_unfinished: set[Path] = set()


class Destination:
    """A path, or `-` for standard output. Missing folders are made when it is opened.

    With `twins`, another process may write the same bytes to the same path and clear away this
    one's temporary file; that counts as success.
    """

    def __init__(self, path: str | Path, twins: bool = False) -> None:
        urls.refuse_output(path)
        self.path, self._twins = at_home(path), twins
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
        with failures_reported(self.name), system.opened(self.path) as descriptor:
            return os.isatty(descriptor)

    def check(self, inputs: Iterable[str | Path | None] = ()) -> None:
        """Fail now, before any long work, if the write would fail or destroy an input."""
        with failures_reported(self.name):
            status = self._status()
            if status and stat.S_ISREG(status.st_mode):
                for path in filter(None, inputs):
                    if _is_file(status, at_home(path)):
                        raise SpecError(
                            f"the output, {self.name}, is also an input.\nChoose another name."
                        )
            if self._descriptor is not None:
                return
            if not self.path or self.path.endswith((os.sep, "/")) or os.path.isdir(self.path):
                raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
            if status and not os.access(self.path, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
            if not self.is_stream:
                first = Path(os.path.realpath(_first_to_make(Path(self.path))))
                with _temporary(first) as temporary, system.opened(temporary, _NEW):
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
                descriptor = stack.enter_context(system.opened(self.path))
            system.widen_pipe(descriptor)
            yield lambda data: system.write_stream(descriptor, data)

    def write(self, data: bytes) -> None:
        with self.open() as write:
            write(data)

    def size(self) -> int:
        return os.path.getsize(self.path)

    @contextlib.contextmanager
    def _replacing(self) -> Iterator[Callable[[Any], None]]:
        if not self._twins:  # a directory of parts that has gone must be missed
            Path(self.path).parent.mkdir(parents=True, exist_ok=True)
        final = Path(os.path.realpath(self.path))
        with _temporary(final) as temporary, contextlib.ExitStack() as still_open:
            descriptor = still_open.enter_context(system.opened(temporary, _NEW))
            try:
                with still_open:
                    with system.writing_back(descriptor) as write:
                        yield write
                    if older := self._status():
                        system.set_permissions(temporary, descriptor, older.st_mode)
                    system.flush(descriptor)
                os.replace(temporary, final)  # Windows renames only a closed file
            except OSError as error:
                cleared_away = error.errno in (errno.ENOENT, errno.ESTALE)
                if not (self._twins and cleared_away and self._status()):
                    raise
        system.flush_folder(final.parent)

    def _status(self) -> os.stat_result | None:
        target = self.path if self._descriptor is None else self._descriptor
        with failures_reported(self.name), contextlib.suppress(FileNotFoundError):
            return system.retried(lambda: os.stat(target))
        return None


@contextlib.contextmanager
def failures_reported(name: str | Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "Check the path and its permissions.")
        raise OutputError(f"cannot write {name}: {error.strerror or error}.\n", remedy) from None


def discard_unfinished() -> None:
    """Remove this process's temporary files and uploads, for an exit that cannot unwind."""
    for path in list(_unfinished):
        with contextlib.suppress(OSError):
            path.unlink()
    uploads = sys.modules.get("mvpois_cli.stores.upload")
    if abort := getattr(uploads, "abort_unfinished", None):
        abort()


def temporary_name(final: str) -> str:
    """Hidden, and with an ending that no reader of a directory takes for data."""
    name = os.fsencode(final)[:200].decode(errors="ignore")
    return f".{name}.{os.urandom(6).hex()}.tmp"


def _first_to_make(path: Path) -> Path:
    """The outermost of a file's missing folders, or the file itself."""
    missing = [folder for folder in path.parents if not os.path.lexists(folder)]
    # Behind new/.. may lie an input, unseen until new is made. A ~ was meant for a shell.
    if any(folder.name in ("..", "~") for folder in missing):
        raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))
    return missing[-1] if missing else path


@contextlib.contextmanager
def _temporary(final: Path) -> Iterator[Path]:
    path = final.with_name(temporary_name(final.name))
    try:
        _unfinished.add(path)
        yield path
    finally:
        with contextlib.suppress(OSError):
            path.unlink()
        _unfinished.discard(path)


def _is_file(status: os.stat_result, path: str | Path) -> bool:
    try:
        return os.path.samestat(status, os.stat(0 if path == "-" else path))
    except OSError:  # the input's reader will say what is wrong with it
        return False
