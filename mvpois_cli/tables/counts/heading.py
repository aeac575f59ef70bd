"""Where a table of counts starts, what its columns are called, and where it ends."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mvpois_cli.tables.grid.cells import Row
from mvpois_cli.tables.grid.labels import find_names
from mvpois_cli.tables.grid.numbers import any_reading, is_number, is_text

_TOTAL = re.compile(
    r"(grand )?(totals?|sum|all|mean|average|summe|gesamt|insgesamt)\W*(\(.*\))?", re.IGNORECASE
)
_YEARS = range(1800, 2200)


class Heading(NamedTuple):
    labels: list[str] | None
    width: int
    skipped: int  # how many rows of the sample come before the data


def find_heading(sample: Sequence[Row], expected: Sequence[str] = ()) -> Heading:
    """Tell titles and the header from the data, by what the sample's later rows look like."""
    rows = [row.cells for row in sample]
    plain = [row.cells for row in sample if not row.is_comment]
    later = [cells for cells in plain[len(plain) // 2 :] if any(map(is_number, cells))][-50:]
    if not later:
        widest = max(plain or rows, key=lambda cells: (len(cells), _names_in(cells)))
        return Heading(widest, len(widest), rows.index(widest) + 1)
    width = max((uses, size) for size, uses in Counter(map(len, later)).items())[1]
    columns = list(zip(*(cells for cells in later if len(cells) == width), strict=True))
    numeric = [
        j
        for j, column in enumerate(columns)
        if sum(map(is_number, column)) >= max(sum(map(is_text, column)), 1)
    ]

    def is_data(row: Row) -> bool:
        counts = [row.cells[j] for j in numeric] if len(row.cells) >= width else []
        return not row.is_comment and any(map(is_number, counts)) and not any(map(is_text, counts))

    def could_be_header(i: int) -> bool:
        cells = rows[i]
        if sample[i].is_comment:
            return len(cells) == width
        # R leaves out the label above the row names, so a header may be one cell short.
        return (
            len(cells) >= width - 1
            and not any(cells[width:])
            and sum(j < len(cells) and bool(cells[j]) for j in numeric) >= (len(numeric) - 1) / 2
            and (len(numeric) == width == 1 or any(cells[1:]) or i == first - 1)
        )

    def merit(i: int) -> tuple[bool, bool, int, int]:
        named = bool(expected) and None not in find_names(rows[i], expected)
        return named, not sample[i].is_comment, _names_in(rows[i]), i

    first = next((i for i, row in enumerate(sample) if is_data(row)), len(rows) - 1)
    # A title such as `Results, 2024` reads as data, but a name for every column follows it.
    for i in range(first + 1, min(first + 4, len(rows) - 1)):
        names = [rows[i][j] for j in numeric if j < len(rows[i])]
        above = filter(could_be_header, range(first))
        if _names_in(names) == len(numeric) and is_data(sample[i + 1]) and not list(above):
            first = i + 1
            break
    candidates = list(filter(could_be_header, range(first)))
    if _is_numeric_header(rows[first], {j: columns[j] for j in numeric}, expected) and not any(
        all(rows[i][j : j + 1] not in ([], [""]) for j in numeric) for i in candidates
    ):
        at = first
    elif candidates:
        at = max(candidates, key=merit)
    else:
        return Heading(None, width, first)
    labels = rows[at][:width]
    if sample[at].is_comment and " " not in labels[0][2:] and "#" not in "".join(labels[1:]):
        labels[0] = labels[0][2:]
    padding = [""] * (width - len(labels))
    # Rows that end in a separator are one cell longer too, but at the other end.
    return Heading(padding + labels if any(columns[-1]) else labels + padding, width, at + 1)


def _names_in(cells: Sequence[str]) -> int:
    """A row of units, of error marks or of censored counts such as `<5` has few."""
    return len({cell for cell in cells if is_text(cell) and cell[0] not in "<>\u2264\u2265"})


def _is_numeric_header(
    cells: list[str], numeric: Mapping[int, Sequence[str]], expected: Sequence[str]
) -> bool:
    """Names that read as numbers: the spec's own, a run of years, or pandas' 0, 1, 2."""
    if expected and set(expected) <= set(cells):
        return True
    labels = {j: cells[j] for j in numeric if j < len(cells) and cells[j]}
    if len(labels) < 2 or not all(re.fullmatch(r"[0-9]{1,4}", text) for text in labels.values()):
        return False
    run = [int(label) for label in labels.values()]
    if run != list(range(run[0], run[0] + len(run))):
        return False
    # Without an index beside them, 0, 1, 2 are names only if far below every count.
    far_below = all(
        len(numeric[j]) >= 5
        and all((any_reading(cell) or 0) > int(label) + 5 for cell in numeric[j])
        for j, label in labels.items()
    )
    return run[0] in _YEARS or (run[0] == 0 and (not cells[0] or far_below or len(run) >= 10))


def is_footnote(cells: Sequence[str]) -> bool:
    """Whether a last row is a note or a total rather than data."""
    filled = [cell for cell in cells if cell]
    if filled and _TOTAL.fullmatch(filled[0]):
        return True
    return not any(map(is_number, filled)) and len(filled) <= 2 and all(map(is_text, filled))
