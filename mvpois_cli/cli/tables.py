"""Tables that stay readable for wide specs, odd names and narrow terminals. Nothing is cut."""

import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from mvpois_cli.arrays import Floats
from mvpois_cli.cli.messages import emit, emit_sentence, terminal_width, wrapped
from mvpois_cli.errors import counted, printable

MOST_ROWS = 28  # every pair of eight columns
_GAP = "  "
_PROBLEM = "bold red"

_Row = Sequence[str]


def pairs_to_show(order: int, badness: Callable[[int], Floats]) -> list[tuple[int, int]]:
    """Every pair in order if there are few, else the worst first. `badness(j)` scores row j."""
    if order * (order - 1) // 2 <= MOST_ROWS:
        return [(i, j) for i in range(order) for j in range(i + 1, order)]
    worst = []
    for j in range(1, order):
        scores = badness(j)[:j]
        top = np.argpartition(scores, -min(j, MOST_ROWS))[-MOST_ROWS:]
        worst += [(-scores[i], int(i), j) for i in top]
    return [(i, j) for _, i, j in sorted(worst)[:MOST_ROWS]]


def print_table(
    headings: _Row, rows: Iterable[_Row], total: int, noun: str, labels: int = 2
) -> None:
    """Print rows of `labels` text cells, then numbers, then a remark that marks a problem.

    `total` is how many rows there would be in all.
    """
    cells = [[printable(cell) for cell in row] for row in rows]
    rendered = io.StringIO()
    console = Console(file=rendered, force_terminal=os.isatty(1), soft_wrap=True)
    for line in _lay_out(headings, cells, labels, terminal_width(1)):
        line.rstrip()
        console.print(line)
    emit(rendered.getvalue())
    if total > len(cells):
        rest = counted(total - len(cells), f"more {noun}")
        emit_sentence(f"The worst are shown. --json has the {rest}.")


def _lay_out(headings: _Row, rows: Sequence[_Row], labels: int, room: int | None) -> Iterator[Text]:
    """The first that fits: a line for each row, names above numbers, or a list for each row."""
    widths = [max(map(cell_len, column)) for column in zip(headings, *rows, strict=True)]
    across = sum(width + len(_GAP) for width in widths if width) - len(_GAP)
    if room is None or across <= room:
        yield Text(_aligned(headings, widths, labels), "bold")
        yield Text("─" * across)
        for row in rows:
            yield Text.assemble(_aligned(row, widths, labels), _GAP, (row[-1], _PROBLEM))
        return

    link = " with " if "with" in headings[:labels] else ": "
    titles, widths = headings[labels:], widths[labels:]
    heading = _GAP + _aligned(titles, widths, 0)
    if len(heading) <= room:
        yield Text(heading, "bold")
        yield Text("─" * len(heading))
    for row in rows:
        yield from map(Text, _names(row[:labels], link, room))
        if len(heading) <= room:
            yield Text(_GAP + _aligned(row[labels:], widths, 0))
        else:
            yield from map(Text, _listed(titles[:-1], row[labels:-1], max(widths[:-1]), room))
        for line in wrapped(row[-1], room - len(_GAP)) if row[-1] else ():
            yield Text.assemble(_GAP, (line, _PROBLEM))


def _aligned(row: _Row, widths: Sequence[int], labels: int) -> str:
    """All but the remark: labels to the left, numbers to the right."""
    cells = []
    for position, (cell, width) in enumerate(zip(row[:-1], widths, strict=False)):
        padding = " " * (width - cell_len(cell))
        cells.append(cell + padding if position < labels else padding + cell)
    return _GAP.join(cells)


def _names(names: _Row, link: str, room: int) -> list[str]:
    """A word longer than the line is left for the terminal to fold."""
    if cell_len(together := link.join(names)) <= room:
        return [together]
    apart = [names[0], *(link.lstrip(": ") + name for name in names[1:])]
    return [line for name in apart for line in wrapped(name, room)]


def _listed(titles: _Row, numbers: _Row, width: int, room: int) -> list[str]:
    """Each number after its heading, two to a line where there is room."""
    widest = max(map(len, titles))
    items = [f"{_GAP}{t:<{widest}} {n:>{width}}" for t, n in zip(titles, numbers, strict=True)]
    if len(items[0]) > room:
        return [line for item in items for line in wrapped(" ".join(item.split()), room)]
    step = 2 if 2 * len(items[0]) <= room else 1
    return ["".join(items[start : start + step]) for start in range(0, len(items), step)]
