"""Windows, macOS and NFS, by stand-ins for what their documentation says."""

import errno
import fcntl
import os
import stat
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from mvpois_cli.errors import OutputError
from mvpois_cli.output.files import system
from mvpois_cli.output.files.destination import Destination
from tests.helpers import write


def pretend(monkeypatch, platform):
    monkeypatch.setattr(system, "sys", SimpleNamespace(platform=platform))


def failing(number):
    def fail(*arguments):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_file_on_windows(monkeypatch):
    real_open, real_replace, binary = os.open, os.replace, 1 << 30

    def open_(path, flags, mode=0o777):
        if os.path.isdir(path):
            raise PermissionError
        assert flags & binary
        return real_open(path, flags & ~binary, mode)

    def replace(old, new):
        assert str(old) not in [file.path for file in psutil.Process().open_files()]
        real_replace(old, new)

    os.chmod(write("a", "earlier"), 0o600)
    pretend(monkeypatch, "win32")
    for name in ("fchmod", "O_NOCTTY", "posix_fadvise"):
        monkeypatch.delattr(os, name)
    stand_ins = {"O_BINARY": binary, "open": open_, "replace": replace, "supports_fd": set()}
    for name, value in stand_ins.items():
        monkeypatch.setattr(os, name, value, raising=False)
    Destination("a").check()
    Destination("a").write(b"\n" * 2**23)
    assert not Destination(os.devnull).is_terminal
    assert os.listdir() == ["a"] and Path("a").read_bytes() == b"\n" * 2**23
    assert stat.S_IMODE(os.stat("a").st_mode) == 0o600


def test_a_closed_pipe_on_windows(monkeypatch):
    pretend(monkeypatch, "win32")
    monkeypatch.setattr(system, "write_all", failing(errno.EINVAL))
    with pytest.raises(BrokenPipeError):
        Destination("-").write(b"rows")


@pytest.mark.parametrize(("supported", "flush"), [(True, 51), (False, "fsync")])
def test_macos_flushes_the_drive_where_it_can(supported, flush, monkeypatch):
    calls = []
    pretend(monkeypatch, "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    control = (lambda _, command: calls.append(command)) if supported else failing(errno.ENOTSUP)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    Destination("a").write(b"data")
    assert calls == [flush, flush]


def test_a_stale_temporary_file_is_harmless_only_if_a_twin_wrote_the_part(monkeypatch):
    monkeypatch.setattr(system, "write_all", failing(errno.ESTALE))
    with pytest.raises(OutputError, match="Stale"):
        Destination("part", twins=True).write(b"rows")
    write("part", "rows")
    with pytest.raises(OutputError, match="Stale"):
        Destination("part").write(b"rows")
    Destination("part", twins=True).write(b"rows")
    assert os.listdir() == ["part"] and Path("part").read_text() == "rows"


@pytest.fixture
def early_flushes(monkeypatch):
    pretend(monkeypatch, "linux")
    monkeypatch.setattr(system, "_WRITEBACK_BYTES", 10)
    monkeypatch.setattr(system, "_FLUSH_BYTES", 10)
    monkeypatch.setattr(os, "posix_fadvise", failing(errno.ESPIPE), raising=False)
    monkeypatch.setattr(os, "POSIX_FADV_DONTNEED", 4, raising=False)
    return lambda flush: monkeypatch.setattr(os, "fdatasync", flush, raising=False)


def test_writing_goes_on_during_an_early_flush(early_flushes):
    written, waits = threading.Event(), []
    early_flushes(lambda descriptor: waits.append(written.wait(20)))
    with Destination("a").open() as put:
        for _ in range(5):
            put(b"0123456789")
        written.set()
    assert waits == [True] and Path("a").read_text() == "0123456789" * 5


@pytest.mark.parametrize("later_writes", [0, 5])
def test_an_error_that_only_an_early_flush_sees_fails_the_write(early_flushes, later_writes):
    outcomes = iter([failing(errno.ENOSPC)])
    early_flushes(lambda descriptor: next(outcomes, int)(descriptor))
    write("a", "earlier")
    with pytest.raises(OutputError, match="No space"), Destination("a").open() as put:
        for _ in range(1 + later_writes):
            put(b"0123456789")
            time.sleep(0.01)
    assert os.listdir() == ["a"] and Path("a").read_text() == "earlier"
