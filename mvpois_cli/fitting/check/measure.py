"""What every statistic of the check declares."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from mvpois_cli.arrays import Flags, Floats
from mvpois_cli.fitting.prepare.panel import Panel
from mvpois_cli.fitting.rules import Rule
from mvpois_cli.messages import Message, Option

_MOST_GROUPS, _FEWEST_GROUP_ROWS = 30, 20
GROUPS_APART = Message("With ", Option("long"), " each group is a column of its own.")


@dataclass(frozen=True, eq=False)
class Setting:
    """`residuals` are the data less the twin's means, and 0 in a missing cell."""

    panel: Panel
    residuals: Floats
    rules: list[Rule]
    measure: str  # that the twin's correlations were fitted in

    def of_scale(self, *scales: str) -> list[int]:
        return [j for j, kind in enumerate(self.panel.kinds) if kind.scale in scales]

    def subsets(self) -> Iterator[tuple[str | None, Flags | slice]]:
        """All the rows, and then those of each of the largest groups."""
        yield None, slice(None)
        for grouping in self.panel.by:
            sizes = np.bincount(grouping.codes)
            for level in np.sort(np.argsort(-sizes, kind="stable")[:_MOST_GROUPS]).tolist():
                if _FEWEST_GROUP_ROWS <= sizes[level] < sizes.sum():
                    yield f"{grouping.name} {grouping.labels[level]}", grouping.codes == level


class Measure:
    """Some items of one statistic, such as each column's mean.

    `of` takes a table with a row for each column, and NaN in a missing cell. It gives the items'
    values in its first row. Further rows are for `z_scores`.
    """

    statistic: str
    where: str | None = None
    is_fitted = False  # whether `fit` aims at this very statistic, and so should come close to it
    RANK: ClassVar[int] = 1  # failures of a lower rank are told first

    @classmethod
    def all_for(cls, setting: Setting) -> Iterator[Self]:
        raise NotImplementedError

    def of(self, values: Floats) -> Floats:
        raise NotImplementedError

    def z_scores(self, data: Floats, replicates: Floats) -> Floats:
        """How far the data are from the replicates, in standard errors."""
        return standardised(data[0], replicates[:, 0])

    def sizes(self, data: Floats, twin: Floats) -> Floats:
        """The differences, as multiples of the least that matters."""
        raise NotImplementedError

    def item(self, k: int) -> tuple[list[int], str | None]:
        """Its columns, and where it is measured."""
        raise NotImplementedError

    def sentence(self, k: int, columns: str, data: Floats, twin: Floats) -> str:
        """`data` and `twin` are the item's own values."""
        where = self.item(k)[1]
        subject = f"the {self.statistic} of {columns}{f' ({where})' if where else ''}"
        return f"{subject} is {number(data[0])} in the data, and {number(twin[0])} in the twin."

    def remedy(self, k: int) -> str:
        return ""


def average(replicates: Floats) -> Floats:
    """Over the replicates in which a value is defined."""
    defined = (~np.isnan(replicates)).sum(axis=0)
    return np.asarray(np.nansum(replicates, axis=0) / np.where(defined, defined, np.nan))


def variances(replicates: Floats) -> Floats:
    """Of a further replicate about the average of these. NaN if they are too few."""
    defined = (~np.isnan(replicates)).sum(axis=0)
    squares = np.nansum((replicates - average(replicates)) ** 2, axis=0)
    factor = (defined + 1) / np.maximum(defined * (defined - 1), 1)
    return np.where(2 * defined > len(replicates), squares * factor, np.nan)


def standardised(data: Floats, replicates: Floats, least_variance: Floats | float = 0) -> Floats:
    """`least_variance` is what the data show. Replicates understate the spread of rare events."""
    spread = np.sqrt(np.maximum(variances(replicates), least_variance))
    return np.asarray((data - average(replicates)) / spread.clip(1e-100))


def number(value: float) -> str:
    return (
        f"{value:,.0f}"
        if abs(value) >= 1000
        else f"{round(value, 3) + 0.0:.3g}"
        if abs(value) > 0.01
        else f"{value + 0.0:.2g}"
    )
