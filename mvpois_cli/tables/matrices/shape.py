"""From rows of numbers, whole or one triangle, to a square matrix."""

import numpy as np

from mvpois_cli.arrays import Floats
from mvpois_cli.errors import SpecError, counted, shown


def square(rows: list[Floats], order: int, file: str) -> Floats:
    """Recognise the shape from how many numbers each row has."""
    present = [np.flatnonzero(~np.isnan(row)) for row in rows]
    counts = [len(positions) for positions in present]
    matrix = np.full((order, order), np.nan)
    others = np.arange(order)
    if len(rows) == order and all(
        np.array_equal(positions, others[others != i]) for i, positions in enumerate(present)
    ):
        for i, positions in enumerate(present):
            matrix[i, positions] = rows[i][positions]
        return matrix

    for i, positions in enumerate(present):
        if positions[-1] - positions[0] >= len(positions):
            raise SpecError(
                f"{file}: row {i + 1} of the matrix has an empty cell between its numbers.\n"
                "Fill it in; 0 means no correlation."
            )
    numbers = [row[positions] for row, positions in zip(rows, present, strict=True)]
    if counts == [order] * order:
        return np.array(numbers)
    rising = list(range(1, len(rows) + 1))
    if len(rows) not in (order, order - 1) or counts not in (rising, rising[::-1]):
        ragged = f"{shown(counts)[1:].rstrip(']')} numbers"
        widths = counted(counts[0], "number") if len(set(counts)) == 1 else ragged
        raise wrong_shape(file, f"{counted(len(rows), 'row')} of {widths}", order)
    lower, skip = counts == rising, order - len(rows)
    if skip and all(row[-1 if lower else 0] == 1 for row in numbers):
        raise SpecError(
            f"{file} is ambiguous: it could be a triangle for {counted(order - 1, 'column')} with "
            f"its diagonal of ones, or for the spec's {order} without.\nWrite the whole matrix."
        )
    for i, row in enumerate(numbers):
        at = (i + skip, slice(0, i + 1)) if lower else (i, slice(i + skip, order))
        matrix[at] = matrix.T[at] = row
    return matrix


def constant_columns(matrix: Floats) -> list[int]:
    """The columns with no number off the diagonal, in their row or their column."""
    order = len(matrix)
    # Such a column has a gap in the first row, so a matrix without one costs a glance.
    suspects = [0, *np.flatnonzero(np.isnan(matrix[0, 1:])) + 1] if order > 1 else []
    return [
        int(j) for j in suspects if np.isnan(np.delete([matrix[j], matrix[:, j]], j, axis=1)).all()
    ]


def with_gaps(rows: list[Floats], order: int, is_headed: bool, file: str) -> Floats | None:
    """The matrix, if each cell stands in its place and only constants' cells are empty."""
    if len(rows) > order or any(not np.isnan(row[order:]).all() for row in rows):
        return None
    if all(len(row) >= order and not np.isnan(row[:order]).any() for row in rows):
        return None
    places = list(range(order))
    if len(rows) < order:  # a row of empty cells is a blank line, which leaves no trace
        places = sorted({int(j) for row in rows for j in np.flatnonzero(~np.isnan(row))})
        if [np.count_nonzero(~np.isnan(row)) for row in rows] == list(range(2, order + 1)):
            raise _empty_diagonal(file, 0)
        if len(places) != len(rows) or not is_headed or min(map(len, rows)) < order:
            return None
    grid = np.full((order, order), np.nan)
    for place, row in zip(places, rows, strict=True):
        grid[place, : len(row)] = row[:order]
    varying = np.setdiff1d(np.arange(order), constant_columns(grid))
    if not len(varying):
        return grid if set(grid[~np.isnan(grid)]) == {1} and len(rows) == order else None
    filled = ~np.isnan(grid)[np.ix_(varying, varying)]
    diagonal, below = filled.diagonal(), np.tri(len(varying), k=-1, dtype=bool)
    sides = [(side.all(), side.any()) for side in (filled[below], filled.T[below])]
    if any(complete != used for complete, used in sides):
        return None
    if diagonal.any() and not diagonal.all():
        # Otherwise it may be an upper triangle that spaces have pushed to the left.
        if len(rows) == order and diagonal[1:].any():
            raise _empty_diagonal(file, int(varying[diagonal.argmin()]))
        return None
    if len(varying) == order or (len(rows) < order and not filled.all()):
        return None
    return np.where(np.isnan(grid), grid.T, grid)


def _empty_diagonal(file: str, row: int) -> SpecError:
    return SpecError(
        f"{file}: row {row + 1} of the matrix has no number on the diagonal, as others have.\n"
        "Put 1 there, or in a covariance matrix the column's variance."
    )


def wrong_shape(file: str, found: str, order: int) -> SpecError:
    return SpecError(
        f"{file} has {found}, and the spec has {counted(order, 'column')}.\n"
        f"Give a {order} by {order} matrix of numbers, or one triangle of it."
    )
