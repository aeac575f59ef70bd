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


def wrong_shape(file: str, found: str, order: int) -> SpecError:
    return SpecError(
        f"{file} has {found}, and the spec has {counted(order, 'column')}.\n"
        f"Give a {order} by {order} matrix of numbers, or one triangle of it."
    )
