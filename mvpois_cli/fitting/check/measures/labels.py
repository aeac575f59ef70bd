"""What labels say of other columns: their means, or their very values, as a code has a name."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from mvpois_cli.arrays import Floats
from mvpois_cli.fitting import tuning
from mvpois_cli.fitting.check.measure import Measure, Setting, number, standardised
from mvpois_cli.fitting.check.measures.rows import Breaches
from mvpois_cli.fitting.prepare.panel import Panel
from mvpois_cli.messages import Message, Option

_MOST_COLUMNS, _MOST_VALUES, _MOST_LEVELS, _FEWEST_ROWS = 60, 100, 12, 20
_ROWS_PER_VALUE = 5  # a value that is seen less often determines another by chance


class _Lookup(NamedTuple):
    """Where the column `source` has `keys[i]`, the column `target` has `values[i]`."""

    source: int
    target: int
    keys: Floats
    values: Floats

    def broken(self, table: Floats) -> int:
        source, target = table[self.source], table[self.target]
        places = self.keys.searchsorted(source).clip(max=len(self.keys) - 1)
        is_known = (self.keys[places] == source) & ~np.isnan(target)
        return int((is_known & (self.values[places] != target)).sum())


class DeterminedColumns(Breaches):
    statistic = "rule: determines"

    def __init__(self, panel: Panel, lookups: list[_Lookup]) -> None:
        self._panel, self._lookups = panel, lookups

    @classmethod
    def all_for(cls, setting: Setting) -> Iterator[Self]:
        panel, found = setting.panel, dict[frozenset[int], _Lookup]()
        few = [j for j, own in enumerate(panel.summaries) if 1 < len(own.values) <= _MOST_VALUES]
        for pair in itertools.permutations(few[:_MOST_COLUMNS] if panel.is_whole else (), 2):
            if any(panel.kinds[j].scale == "label" for j in pair) and (
                lookup := _lookup(panel.counts, *pair)
            ):
                found.setdefault(frozenset(pair), lookup)
        lookups = list(found.values())
        for block in panel.all_rows() if panel.all_rows and lookups else ():
            lookups = [each for each in lookups if not each.broken(block)]
        if lookups:
            yield cls(panel, lookups)

    def of(self, values: Floats) -> Floats:
        broken = np.array([each.broken(values) for each in self._lookups], float)
        return np.array([broken / self._panel.has_row.sum(), broken])

    def item(self, k: int) -> tuple[list[int], str | None]:
        source, target = self._lookups[k][:2]
        return [
            source,
            target,
        ], f"{self._panel.names[source]} determines {self._panel.names[target]}"

    def remedy(self, k: int) -> str:
        return "Leave the second out, and derive it from the twin's first."


def _lookup(table: Floats, source: int, target: int) -> _Lookup | None:
    """If each value of one column goes with one of the other, and chance would not have it so."""
    cells = table[[source, target]]
    cells = cells[:, ~np.isnan(cells).any(axis=0)]
    keys, first = np.unique(cells[0], return_index=True)
    if not 0 < len(keys) * _ROWS_PER_VALUE <= cells.shape[1]:
        return None
    lookup = _Lookup(source, target, keys, cells[1, first])
    if lookup.broken(table):
        return None
    others = cells.shape[1] - np.unique(cells[1], return_counts=True)[1].max()
    return lookup if others >= tuning.RULE_SURPRISE + len(keys) else None


class MeansByLabel(Measure):
    """Of each number, in the rows that have one label. A second row has that mean's variance."""

    statistic = "mean by label"

    def __init__(self, setting: Setting, label: int, levels: Floats) -> None:
        panel, self._label, self._levels = setting.panel, label, levels
        self._panel, self._columns = panel, setting.of_scale("count", "real")[:_MOST_COLUMNS]
        deviations = [panel.summaries[j].variance ** 0.5 for j in self._columns]
        self._deviations = np.repeat(deviations, len(levels)).clip(1e-100)

    @classmethod
    def all_for(cls, setting: Setting) -> Iterator[Self]:
        if not setting.of_scale("count", "real"):
            return
        for j in setting.of_scale("label")[:_MOST_COLUMNS]:
            summary = setting.panel.summaries[j]
            largest = np.argsort(-summary.frequencies, kind="stable")[:_MOST_LEVELS]
            levels = summary.values[largest[summary.frequencies[largest] >= _FEWEST_ROWS]]
            if len(levels):
                yield cls(setting, j, levels)

    def of(self, values: Floats) -> Floats:
        cells, rows = values[self._columns], (values[self._label] == self._levels[:, None]).T * 1.0
        sizes, filled = ~np.isnan(cells) @ rows, np.nan_to_num(cells)
        sizes[sizes < 2] = np.nan
        means = filled @ rows / sizes
        variances = (filled**2 @ rows / sizes - means**2).clip(0) / sizes
        return np.array([means.ravel(), variances.ravel()])

    def z_scores(self, data: Floats, replicates: Floats) -> Floats:
        return standardised(data[0], replicates[:, 0], data[1])

    def sizes(self, data: Floats, twin: Floats) -> Floats:
        return np.asarray(np.abs(twin[0] - data[0]) / self._deviations / tuning.NOTABLE_LABEL_MEAN)

    def item(self, k: int) -> tuple[list[int], str | None]:
        column, level = divmod(k, len(self._levels))
        label = self._panel.kinds[self._label].levels[int(self._levels[level])]
        return [self._columns[column]], f"{self._panel.names[self._label]} {label}"

    def sentence(self, k: int, columns: str, data: Floats, twin: Floats) -> str:
        values = f"{number(data[0])} in the data, and {number(twin[0])} in the twin"
        return f"the mean of {columns} for {self.item(k)[1]} is {values}."

    def remedy(self, k: int) -> str:
        if self._panel.kinds[self.item(k)[0][0]].scale != "count":
            return "To keep such clusters, fit each label's rows apart."
        return Message(
            Option("by", self._panel.names[self._label]), " gives each label its own rates."
        )
