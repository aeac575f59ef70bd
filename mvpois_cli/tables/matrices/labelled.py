"""A matrix with its labels, and how they are matched to a spec's names."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mvpois_cli.arrays import Floats
from mvpois_cli.errors import SpecError, listed, shown, warn
from mvpois_cli.tables.grid.labels import find_names


@dataclass(frozen=True)
class Matrix:
    """Values as a file has them, with NaN for a diagonal or a constant that it leaves out."""

    values: Floats
    row_labels: list[str] = field(default_factory=list)
    column_labels: list[str] = field(default_factory=list)
    has_order: bool = True  # a list of pairs has none of its own


def in_order(matrix: Matrix, names: Sequence[str], where: str, unnamed: bool) -> Floats:
    """The values in the order of `names`, which are mere defaults if the spec is `unnamed`."""
    sides = matrix.row_labels, matrix.column_labels
    found = [_positions(labels, names, unnamed) for labels in sides]
    complete = [[at for at in side if at is not None] for side in found if None not in side]
    for labels, side in zip(sides, found, strict=True):
        # One complete set will do, if what can be recognised of the other agrees with it.
        expected = complete[0] if complete else [None] * len(names)
        if None in side and any(at not in (None, e) for at, e in zip(side, expected, strict=True)):
            raise _partly_labelled(labels, side, names, where)
    if complete:
        return matrix.values[np.ix_(complete[0], complete[-1])]
    labels = matrix.column_labels or matrix.row_labels
    if not matrix.has_order or (labels and not unnamed and not "".join(labels).isdigit()):
        warn(
            f"the labels of {where} ({listed(labels, 4)}) are not the column names "
            f"({listed(names, 4)}), so it is read by position."
        )
    return matrix.values


def has_any(labels: Sequence[str], names: Sequence[str]) -> bool:
    return any(at is not None for at in find_names(labels, names))


def _positions(labels: list[str], names: Sequence[str], unnamed: bool) -> list[int | None]:
    # With default names, a matrix's own x0, x1, x2 is no misspelling of x1, x2, x3.
    shifted = [label.lower() for label in labels] == [f"x{i}" for i in range(len(names))]
    return find_names([] if shifted and unnamed else labels, names)


def _partly_labelled(
    labels: list[str], found: list[int | None], names: Sequence[str], where: str
) -> SpecError:
    absent = [shown(name) for name, at in zip(names, found, strict=True) if at is None]
    unknown = [shown(labels[i]) for i in sorted(set(range(len(labels))).difference(found))]
    return SpecError(
        f"{where} has labels for only some of the columns: it lacks {listed(absent)}, and has "
        f"{listed(unknown)}.\nMake the labels and the column names agree."
    )
