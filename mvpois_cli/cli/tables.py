"""Rich tables that stay readable for wide specs and odd names."""

import io
import os
import shutil
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mvpois_cli.arrays import Floats
from mvpois_cli.cli.messages import emit
from mvpois_cli.errors import counted, printable

MOST_ROWS = 28  # every pair of eight columns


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
    headings: Sequence[str], rows: Iterable[Sequence[str]], total: int, noun: str, labels: int = 2
) -> None:
    """Print rows of `labels` text cells, then numbers, then a remark that marks a problem.

    `total` is how many rows there would be in all.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(headings):
        is_text = position < labels or position == len(headings) - 1
        table.add_column(
            heading, justify="left" if is_text else "right", no_wrap=not is_text, overflow="fold"
        )
    for cells in rows:
        *plain, remark = (printable(cell) for cell in cells)
        table.add_row(*map(Text, plain), Text(remark, style="bold red"))

    on_terminal = os.isatty(1)
    rendered = io.StringIO()
    width = shutil.get_terminal_size().columns if on_terminal else 500
    Console(file=rendered, force_terminal=on_terminal, width=width).print(table)
    lines = [line.rstrip() for line in rendered.getvalue().splitlines()]
    if total > table.row_count:
        rest = counted(total - table.row_count, f"more {noun}")
        lines.append(f"The worst are shown. --json has the {rest}.")
    emit("\n".join([*lines, ""]))
