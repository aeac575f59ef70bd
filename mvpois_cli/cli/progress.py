"""The progress bar, shown on standard error when that is a terminal and the work takes a while."""

import contextlib
import os
import time
from collections.abc import Iterator
from typing import Any

from mvpois_cli.cli import process
from mvpois_cli.engine.progress import Progress, silent

_DELAY_SECONDS = 0.15
_UNITS = {
    "Writing": "rows",
    "Reading": "rows",
    "Factorising": "columns",
    "Repairing": "steps",
    "Fitting": "columns",
}


@contextlib.contextmanager
def progress_bar(hidden: bool = False) -> Iterator[Progress]:
    if hidden or not os.isatty(2) or os.environ.get("TERM") == "dumb":
        yield silent
        return
    bar = _Bar()
    process.before_leaving.append(bar.close)
    try:
        yield bar.update
    finally:
        bar.close()


class _Bar:
    def __init__(self) -> None:
        self._created = self._began = time.monotonic()
        self._display: Any = None
        self._task: Any = None
        self._stage, self._done = "", 0

    def update(self, stage: str, done: int, total: int | None) -> None:
        now = time.monotonic()
        if stage != self._stage or done < self._done:
            self._stage, self._began = stage, now
            if self._task is not None:
                self._display.remove_task(self._task)
                self._task = None
        self._done = done
        if self._display is None:
            if total is not None and now - self._created < _DELAY_SECONDS:
                return
            self._display = _start_display()

        unit = _UNITS.get(stage, "pairs")
        detail = f"{done:,} {unit}" if done else ""
        if done and unit == "rows" and now > self._began:
            detail += f"  {done / (now - self._began):,.0f}/s"
        if self._task is None:
            self._task = self._display.add_task(stage, total=total, completed=done, detail=detail)
        self._display.update(self._task, completed=done, detail=detail)

    def close(self) -> None:
        if self._display is not None:
            self._display.stop()


def _start_display() -> Any:
    from rich import progress
    from rich.console import Console

    display = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(bar_width=None),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[detail]}"),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, force_terminal=True),
        refresh_per_second=5,
        transient=True,
        redirect_stdout=False,
    )
    display.start()
    return display
