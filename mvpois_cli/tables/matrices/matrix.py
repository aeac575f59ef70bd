"""A matrix file, in whichever layout it has."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from mvpois_cli.arrays import Floats
from mvpois_cli.errors import DamagedFileError, SpecError
from mvpois_cli.tables.grid.cells import Cells, Row
from mvpois_cli.tables.grid.numbers import is_number, is_text
from mvpois_cli.tables.grid.source import Source, open_source
from mvpois_cli.tables.matrices.labelled import Matrix, has_any
from mvpois_cli.tables.matrices.lines import decimal_mark, read_lines
from mvpois_cli.tables.matrices.marks import BareCells, names_coefficient, names_other_statistic
from mvpois_cli.tables.matrices.pairs import read_pairs
from mvpois_cli.tables.matrices.plain import locate
from mvpois_cli.tables.matrices.printed import coefficient_rows
from mvpois_cli.tables.matrices.shape import wrong_shape

_MOST_PRINTED_CELLS = 1_000_000  # a printed table is held whole, as text
_MOST_DOUBTED_COLUMNS = 100
_MISTYPED = re.compile(r"\W*(\w?[.,]\d|\d\S*$)")


def read_matrix(path: Path, names: Sequence[str], measure: str = "pearson") -> Matrix:
    """Read a matrix with a row and a column for each of `names`."""
    with open_source(path) as source:
        if source.kind == "npy":
            return Matrix(_read_array(source, len(names)))
        if source.kind in ("parquet", "arrow"):
            kind = source.kind.title()
            raise SpecError(f"{path} is {kind}.\nGive a matrix as CSV, TSV, .xlsx or .npy.")
        cells = BareCells(source)
        try:
            return _read_cells(cells, names, measure)
        except SpecError:
            if separator := _second_guess(cells):
                cells.separator = separator
                with contextlib.suppress(SpecError):
                    return _read_cells(cells, names, measure)
            raise


def _second_guess(cells: Cells) -> str | None:
    """A ragged triangle can pass for one column, and decimal commas for separators."""
    if cells.separator == "\t":
        return None if b"\t" in cells.head else " "
    rivals = [mark for mark in "\t;" if mark.encode() in cells.head]
    return rivals[0] if rivals and cells.separator == "," else None


def _read_cells(cells: Cells, names: Sequence[str], measure: str) -> Matrix:
    """The plain reading stands if it can. Any other is tried only after it."""
    decimal, file, spaced = decimal_mark(cells), cells.source.name, cells.separator == " "

    def plain(rows: Iterable[Row]) -> Matrix:
        return locate(read_lines(rows, decimal, len(names), file), names, file)

    try:
        matrix = plain(cells.rows())
    except DamagedFileError:
        raise
    except SpecError as error:
        if pairs := read_pairs(cells, decimal, names):
            return pairs
        rows = _held(cells)
        if not (is_report := _is_report(rows, cells.separator)):
            with contextlib.suppress(SpecError):
                return plain(_without_tails(rows, names))
        try:
            if printed := coefficient_rows(rows, names, spaced, file, measure):
                return plain(printed)
        except SpecError:
            if is_report:
                raise
        raise error from None
    # Three numbered pairs, or a triangle beside its means, have the shape of a matrix.
    values = matrix.values
    if len(names) <= _MOST_DOUBTED_COLUMNS and (abs(values.diagonal() - 1) > 1e-6).any():
        with contextlib.suppress(SpecError):
            is_symmetric = np.allclose(values, values.T, equal_nan=True)
            if not is_symmetric and (pairs := read_pairs(cells, decimal, names)):
                return pairs
            rows = _held(cells)
            has_means = any(map(names_other_statistic, set(matrix.column_labels) - set(names)))
            if has_means or _is_report(rows, cells.separator):
                return plain(coefficient_rows(rows, names, spaced, file, measure) or [])
    return matrix


def _held(cells: Cells) -> list[Row]:
    rows, total = [], 0
    for row in cells.rows():
        if (total := total + len(row.cells) + 20) > _MOST_PRINTED_CELLS:
            return []
        rows.append(row)
    return rows


def _is_report(rows: list[Row], separator: str) -> bool:
    """Whether a row names two statistics or gives one, so that a plain matrix was not meant."""
    for row in rows:
        texts = [cell for cell in row.cells[:8] if is_text(cell)]
        others = sum(map(names_other_statistic, texts))
        is_short = separator != " " or len(texts) < 4
        if others > 1 or (
            is_short
            and sum(map(is_number, row.cells[:8])) > 1
            and (others or any(map(names_coefficient, texts)))
        ):
            return True
    return False


def _without_tails(rows: list[Row], names: Sequence[str]) -> list[Row]:
    """Drop the text after each row's numbers. If it is the rows' only labels, put it first."""
    tails: dict[int, str] = {}
    cut = []
    for row in rows:
        texts = [i for i, cell in enumerate(row.cells) if is_text(cell)]
        numbers = [i for i, cell in enumerate(row.cells) if is_number(cell)]
        end = next((i for i in texts if i > max(numbers, default=0)), len(row.cells))
        tail = [cell for cell in row.cells[end:] if cell]
        if tail and (numbers or len(tail) == 1 < end):
            if _MISTYPED.match(tail[0]) and not has_any(tail[:1], names):
                return []
            tails[row.line], row = tail[0], row._replace(cells=row.cells[:end])
        cut.append(row)
    labels = list(tails.values())
    has_labels = any(is_text(cell) for row in cut if row.line in tails for cell in row.cells)
    if has_labels or not (has_any(labels, names) or len(set(labels)) == len(names)):
        return [row for row in cut if any(row.cells)] if tails else []
    return [row._replace(cells=[tails.get(row.line, ""), *row.cells]) for row in cut]


def _read_array(source: Source, order: int) -> Floats:
    """Check the header first: it may promise more than memory holds."""
    npy = np.lib.format
    with source.damage_reported():
        old = npy.read_magic(source.file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
            source.file
        )
        if shape != (order, order) or dtype.kind not in "fiu":
            raise wrong_shape(source.name, f"an array of {dtype} with shape {shape}", order)
        source.file.seek(0)
        return np.asarray(npy.read_array(source.file, allow_pickle=False), float)
