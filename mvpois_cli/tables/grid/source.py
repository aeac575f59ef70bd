"""An input file's bytes: opened once, readable more than once, and known by content, not name."""

import contextlib
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from mvpois_cli.errors import DamagedFileError, SpecError

_SIGNATURES = {
    b"PAR1": "parquet",
    b"PK\x03\x04": "xlsx",
    b"\x93NUMPY": "npy",
    b"\x1f\x8b": "gzip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"\xfd7zXZ": "compressed with xz",
    b"%PDF-": "a PDF",
}
_READABLE = ("text", "parquet", "xlsx", "npy", "gzip", "zstd")
_READ_BYTES = 2**22


@dataclass(frozen=True)
class Source:
    name: str
    kind: str
    file: IO[bytes]

    def blocks(self) -> Iterator[bytes]:
        """The content from its start, decompressed."""
        self.file.seek(0)
        if self.kind == "text":
            yield from iter(lambda: self.file.read(_READ_BYTES), b"")
            return
        import pyarrow as pa

        # Arrow, unlike zstandard, reports a stream that is cut short.
        with self.damage_reported():
            stream = pa.CompressedInputStream(pa.PythonFile(_Unclosed(self.file), "r"), self.kind)
            yield from iter(lambda: stream.read(_READ_BYTES), b"")

    @contextlib.contextmanager
    def damage_reported(self) -> Iterator[None]:
        """Word a decoder's complaint. Corrupt bytes can make one raise nearly anything."""
        try:
            yield
        except (SpecError, MemoryError):
            raise
        except Exception as error:
            reason = str(error).strip().rstrip(".") or type(error).__name__
            raise DamagedFileError(
                f"{self.name} is truncated or damaged: {reason}.\nWrite or copy it again."
            ) from None


class _Unclosed:
    """Lends a file to a reader that would close it."""

    closed = False

    def __init__(self, file: IO[bytes]) -> None:
        self.read = file.read

    def close(self) -> None:
        self.closed = True


@contextlib.contextmanager
def open_input(path: str | Path) -> Iterator[IO[bytes]]:
    """Open a file, or standard input for `-`."""
    with contextlib.ExitStack() as stack:
        try:
            file = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        except (OSError, ValueError, AttributeError) as error:
            reason = getattr(error, "strerror", None) or "it cannot be opened"
            remedy = "Name a file" if isinstance(error, IsADirectoryError) else "Check the path"
            raise SpecError(f"cannot read {input_name(path)}: {reason}.\n{remedy}.") from None
        yield file


def input_name(path: str | Path) -> str:
    return "standard input" if path == "-" else str(path)


@contextlib.contextmanager
def open_source(path: str | Path) -> Iterator[Source]:
    """Open a table. A pipe is first copied to a nameless temporary file."""
    with open_input(path) as file, contextlib.ExitStack() as stack:
        if not file.seekable() or file.tell():
            spool = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(file, spool)
            file = spool
        file.seek(0)
        head = file.read(8)
        file.seek(0)
        kind = next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), "text")
        if kind not in _READABLE:
            raise SpecError(f"{input_name(path)} is {kind}.\nSave it as CSV, TSV or .xlsx.")
        yield Source(input_name(path), kind, file)
