"""Where a table of counts starts, what its columns are called, and where it ends."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from mvpois_cli.tables.cells import Row
from mvpois_cli.tables.numbers import is_number, is_text

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|insgesamt)\W*", re.IGNORECASE)
_YEARS = range(1800, 2200)


class Heading(NamedTuple):
    labels: list[str] | None
    width: int
    skipped: int  # how many rows of the sample come before the data


def find_heading(sample: Sequence[Row], expected: Sequence[str] = ()) -> Heading:
    """Tell titles and the header from the data, by what the sample's later rows look like."""
    rows = [row.cells for row in sample]
    later = [cells for cells in rows[len(rows) // 2 :] if any(map(is_number, cells))][-50:]
    if not later:
        widest = max(reversed(rows), key=len)
        return Heading(widest, len(widest), next(i for i, r in enumerate(rows) if r is widest) + 1)
    width = max((uses, size) for size, uses in Counter(map(len, later)).items())[1]
    later = [cells for cells in later if len(cells) == width]
    numeric = [
        j
        for j, column in enumerate(zip(*later, strict=True))
        if sum(map(is_number, column)) >= max(sum(map(is_text, column)), 1)
    ]

    def is_data(cells: list[str]) -> bool:
        counts = [cells[j] for j in numeric] if len(cells) >= width else []
        return any(map(is_number, counts)) and not any(map(is_text, counts))

    first = next((i for i, cells in enumerate(rows) if is_data(cells)), len(rows) - 1)
    # R leaves out the label above the row names, so a header may be one cell short.
    candidates = [
        (sum(map(is_text, cells)), i)
        for i, cells in enumerate(rows[:first])
        if len(cells) >= width - 1
        and not any(cells[width:])
        and sum(j < len(cells) and bool(cells[j]) for j in numeric) >= (len(numeric) - 1) / 2
        and (len(numeric) == width == 1 or any(cells[1:]) or i == first - 1)
    ]
    if _is_numeric_header(rows[first], numeric, expected) and not any(
        all(rows[i][j : j + 1] not in ([], [""]) for j in numeric) for _, i in candidates
    ):
        at = first
    elif candidates:
        at = max(candidates)[1]
    else:
        return Heading(None, width, first)
    labels = rows[at][:width]
    return Heading([""] * (width - len(labels)) + labels, width, at + 1)


def _is_numeric_header(cells: list[str], numeric: list[int], expected: Sequence[str]) -> bool:
    """Names that read as numbers: the spec's own, a run of years, or pandas' `,0,1,2`."""
    if expected and set(expected) <= set(cells):
        return True
    labels = [cells[j] for j in numeric if j < len(cells) and cells[j]]
    if len(labels) < 2 or not all(re.fullmatch(r"[0-9]{1,4}", label) for label in labels):
        return False
    start = int(labels[0])
    is_run = [int(label) for label in labels] == list(range(start, start + len(labels)))
    return is_run and (start in _YEARS or (start == 0 and not cells[0]))


def is_footnote(cells: Sequence[str]) -> bool:
    """Whether a last row is a note or a total rather than data."""
    filled = [cell for cell in cells if cell]
    if filled and _TOTAL.fullmatch(filled[0]):
        return True
    return not any(map(is_number, filled)) and len(filled) <= 2 and all(map(is_text, filled))
