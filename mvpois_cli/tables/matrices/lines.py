"""A matrix file's rows as numbers, with enough of their text to find the labels."""

import functools
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mvpois_cli.arrays import Floats
from mvpois_cli.tables.grid.cells import Cells, Row
from mvpois_cli.tables.grid.numbers import any_reading, read_number
from mvpois_cli.tables.matrices.shape import wrong_shape

_SAMPLE_CELLS = 5_000


class Line(NamedTuple):
    """A row, reduced to what the search needs. Text and missing cells are NaN in `values`."""

    number: int
    values: Floats
    text: list[int]
    cells: list[str]  # all of them if the row could be a header, else the first two
    is_comment: bool

    @property
    def is_data(self) -> bool:
        return self.text in ([], [0]) and not np.isnan(self.values).all()


def read_lines(rows: Iterable[Row], decimal: str | None, order: int, file: str) -> list[Line]:
    """Rows that are not blank, from a file that should hold a matrix of this order."""
    margin = math.inf
    lines: list[Line] = []
    for row in rows:
        margin = min(margin, next(i for i, cell in enumerate(row.cells) if cell))
        lines.append(_parse(row, int(margin), decimal, keep_cells=len(lines) < 100))
        if len(lines) > 2 * order + 1000:
            raise wrong_shape(file, f"more than {len(lines) - 1:,} rows", order)
    return _without_margin(lines, order)


def decimal_mark(cells: Cells) -> str | None:
    """One mark for the whole file: beside 1,000,000, a covariance of 600,000 is no fraction."""
    sample = (cell for row in cells.rows() if not row.is_comment for cell in row.cells)
    return cells.decimal_mark([cell] for cell in itertools.islice(sample, _SAMPLE_CELLS))


def reading(cell: str, decimal: str | None) -> float | None:
    """A cell's value: NaN if it is missing, None if it is text."""
    value = read_number(cell, decimal) if decimal else None
    return any_reading(cell) if value is None else value


def _parse(row: Row, margin: int, decimal: str | None, keep_cells: bool) -> Line:
    read = functools.partial(reading, decimal=decimal)
    cells, label = row.cells, margin + 1
    try:  # the quick way, for a large file's plain rows
        readings = [*map(read, cells[:label]), *map(float, cells[label:])]
        if decimal == "," or "_" in "".join(cells[label:]):
            raise ValueError
    except ValueError:
        readings = list(map(read, cells))
    if row.is_comment:
        readings = [None] * len(cells)
    text = [i for i, value in enumerate(readings) if value is None] if None in readings else []
    whole = keep_cells or len(text) > 1 or (text and text[0] > margin)
    kept = cells if whole else cells[: label + 1]
    return Line(row.line, np.array(readings, float), text, kept, row.is_comment)


def _without_margin(lines: list[Line], order: int) -> list[Line]:
    """Drop the columns to the left of the table, where a title may be all there is."""
    filled = [line for line in lines if not np.isnan(line.values).all()]
    margin = min(
        (min([*line.text[:1], int(np.isnan(line.values).argmin())]) for line in filled), default=0
    )
    widths = {np.count_nonzero(~np.isnan(line.values)) for line in filled}
    if len(widths) == 1 and not any(line.text for line in filled):  # a constant may stand first
        marks = (line for line in lines if not line.text or len(line.text) == order > 1)
        starts = (next((i for i, cell in enumerate(m.cells) if cell), margin) for m in marks)
        margin = min([margin, *starts])
    return [
        Line(at, values[margin:], [i - margin for i in text if i >= margin], cells[margin:], note)
        for at, values, text, cells, note in lines
    ]
