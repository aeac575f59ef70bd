"""Finds a square matrix, or one triangle of it, among a file's titles, labels and blank cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mvpois_cli.arrays import Floats
from mvpois_cli.errors import SpecError, shown
from mvpois_cli.tables.grid.labels import find_names, order_in_text
from mvpois_cli.tables.grid.numbers import is_number, is_text
from mvpois_cli.tables.grid.source import Source, open_source
from mvpois_cli.tables.matrices.lines import Line, read_lines
from mvpois_cli.tables.matrices.shape import square, wrong_shape


@dataclass(frozen=True)
class Matrix:
    """Values as they stand in the file, with NaN for a diagonal that it leaves out."""

    values: Floats
    row_labels: list[str] = field(default_factory=list)
    column_labels: list[str] = field(default_factory=list)


def read_matrix(path: Path, names: Sequence[str]) -> Matrix:
    """Read a matrix with a row and a column for each of `names`."""
    with open_source(path) as source:
        if source.kind == "npy":
            return Matrix(_read_array(source, len(names)))
        if source.kind == "parquet":
            raise SpecError(f"{path} is Parquet.\nGive a matrix as CSV, TSV, .xlsx or .npy.")
        lines = read_lines(source, len(names))
    return _locate(lines, names, source.name)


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


def _locate(lines: list[Line], names: Sequence[str], file: str) -> Matrix:
    order = len(names)
    data = [index for index, line in enumerate(lines) if line.is_data]
    # A title such as `Correlations, 2024` reads as a labelled row, but a header follows it.
    if len(data) >= max(order, 2) and lines[data[0]].text:
        data = data[1:] if _header(lines[data[0] + 1 : data[1]], order) else data
    if data and _is_numeric_header(lines[data[0]], names, data[-1] - data[0]):
        data.pop(0)
    if not data:
        raise _bad_cell(lines, file) or _no_numbers(lines, file)
    body = [line for line in lines[data[0] : data[-1] + 1] if not line.is_comment]
    if error := _bad_cell(body, file):
        raise error
    around = [*reversed(lines[: data[0]]), *lines[data[-1] + 1 :]]
    named = _names_header(around, names)
    header = named or _header(lines[: data[0]], order)

    firsts = [line.cells[0] if line.cells else "" for line in body]
    too_wide = any(np.count_nonzero(~np.isnan(line.values)) > order for line in body)
    # Any two of these signs make a first column of numbers the labels.
    signs = _are_labels(firsts, names), too_wide, firsts == header[-len(firsts) :]
    labelled = any(line.text for line in body) or sum(signs) >= 2
    if not named and not labelled:
        _refuse_stray_names(around, names, file)
    rows = [(line, line.values[labelled:]) for line in body]
    rows = [(line, values) for line, values in rows if not np.isnan(values).all()]
    try:
        values = square([values for _, values in rows], order, file)
    except SpecError as error:
        raise _bad_cell(lines[max(data[0] - 1, 0) :], file) or error from None
    row_labels = [line.cells[0] for line, _ in rows] if labelled else []
    lower = int(np.count_nonzero(~np.isnan(rows[0][1]))) == 1
    if row_labels and len(row_labels) == order - 1:  # a triangle without its diagonal
        row_labels, header = _triangle_labels(row_labels, header, names, lower), []
    elif header and len(header) == order - 1:
        header = _triangle_labels(header, [], names, not lower)
    elif any(np.count_nonzero(~np.isnan(row)) < order for _, row in rows) and any(
        at not in (None, i) for i, at in enumerate(find_names(header, row_labels))
    ):
        raise SpecError(
            f"{file} has one triangle, with its rows and columns labelled differently.\n"
            "Give both the same labels in the same order."
        )
    return Matrix(values, row_labels, header)


def _is_numeric_header(line: Line, names: Sequence[str], rows_below: int) -> bool:
    labels = [cell for cell in line.cells if cell][-len(names) :]
    has_corner = line.cells[0] == ""
    return rows_below == len(names) == len(labels) and (has_corner or _are_labels(labels, names))


def _are_labels(cells: list[str], names: Sequence[str]) -> bool:
    """Whether cells that read as numbers are the spec's names, or a program's 0, 1, 2."""
    runs = ([str(first + i) for i in range(len(cells))] for first in (0, 1))
    return cells in runs or sorted(cells) == sorted(names)


def _names_header(lines: list[Line], names: Sequence[str]) -> list[str]:
    """The labels of the first of these lines that has a cell for each name."""
    for line in lines:
        found = [at for at in find_names(line.cells, names) if at is not None]
        if len(found) == len(names):
            return [line.cells[at] for at in sorted(found)]
    return []


def _refuse_stray_names(lines: list[Line], names: Sequence[str], file: str) -> None:
    """Names in another order, but not a cell each, may be a header or only a title."""
    for line in lines:
        if order_in_text(" ".join(line.cells), names) not in ([], list(names)):
            raise SpecError(
                f"{file}, line {line.number}: the column names are in another order than the "
                "spec's, but not one to a cell.\nSeparate them as the numbers are separated, or "
                "remove the line to read the matrix by position."
            )


def _header(above: list[Line], order: int) -> list[str]:
    """The column labels: the nearest row above the numbers that has about the right length."""
    for line in reversed(above):
        labels = [cell for cell in line.cells if is_text(cell) or is_number(cell)]
        # A comment is the header only if it is as wide as the matrix.
        fewest, most = (order, order) if line.is_comment else (max(order - 1, 2), order + 1)
        if fewest <= len(labels) <= most:
            return labels[-order:]
    return []


def _triangle_labels(
    labels: list[str], header: list[str], names: Sequence[str], first_absent: bool
) -> list[str]:
    """All the labels of a triangle without a diagonal, which has no row for one of them."""
    absent = [label for label in header if label not in labels and not label.isdigit()][-1:] or [
        name for name, found in zip(names, find_names(labels, names), strict=True) if found is None
    ]
    if len(absent) != 1:
        absent = [""]
    if len(names) == 2 and header:  # one number, so either order gives the same matrix
        return header
    full = absent + labels if first_absent else labels + absent
    return header if len(header) == len(names) and header != full and absent == [""] else full


def _bad_cell(lines: list[Line], file: str) -> SpecError | None:
    """An error for the first text found among numbers."""
    for line in lines:
        text = [i for i in line.text if i > 0]
        if text and np.count_nonzero(~np.isnan(line.values)) >= len(text):
            return SpecError(
                f"{file}, line {line.number}: {shown(line.cells[text[0]])} is not a number.\n"
                "Write plain numbers such as 0.45, with labels in the first row and column only."
            )
    return None


def _no_numbers(lines: list[Line], file: str) -> SpecError:
    last = [cell for line in lines[-1:] for cell in line.cells if cell][-1:]
    example = f": it ends with {shown(last[0])}" if last else ""
    return SpecError(
        f"{file} has no row of numbers{example}.\n"
        "Give a matrix of plain numbers such as 0.45, with a row for each column."
    )
