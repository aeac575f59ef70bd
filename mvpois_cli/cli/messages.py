"""Lines for standard error, and results for standard output."""

import contextlib
import json
import sys
from collections.abc import Iterator
from typing import Any

from mvpois_cli.cli.process import closed_pipe_is_success
from mvpois_cli.errors import MvpoisWarning, printable
from mvpois_cli.output.destination import Destination


def say(message: str) -> None:
    """Print plain text on standard error. Nothing in it is markup, or acts on the terminal."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    kind = "" if issubclass(category, MvpoisWarning) else f"{category.__name__}: "
    say(f"warning: {kind}{message}")


def emit(text: str) -> None:
    """Write a result to standard output."""
    with closed_pipe_is_success():
        Destination("-").write(text.encode(errors="backslashreplace"))


def emit_json(result: dict[str, Any]) -> None:
    """Write strict JSON. A matrix or iterator goes out in pieces, since it may be gigabytes."""
    with closed_pipe_is_success(), Destination("-").open() as write:
        for position, (key, value) in enumerate(result.items()):
            write(f"{', ' if position else '{'}{json.dumps(key)}: ".encode())
            if getattr(value, "ndim", 0) == 2:
                value = (row.tolist() for row in value)
            if isinstance(value, Iterator):
                write(b"[")
                for index, item in enumerate(value):
                    write(f"{', ' if index else ''}{json.dumps(item, allow_nan=False)}".encode())
                write(b"]")
            else:
                write(json.dumps(value, allow_nan=False).encode())
        write(b"}\n")
