"""Rules that a table keeps in every row: one count at most another, and exact sums."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mvpois_cli.arrays import Flags, Floats
from mvpois_cli.errors import listed
from mvpois_cli.fitting import tuning
from mvpois_cli.fitting.prepare.panel import ColumnKind, Panel

_MOST_COLUMNS, _MOST_ORDERS = 500, 200
_SCREENING_ROWS = 256
_NEARLY_EXPLAINED = 0.05  # the share of a column's variance that a sum may leave, as by rounding


class Rule(NamedTuple):
    """In every row, the `columns` times their `weights` add up to a value from `low` to `high`."""

    columns: tuple[int, ...]
    weights: tuple[int, ...]
    low: float
    high: float
    surprise: float = np.inf  # how many rows would break it, were the columns independent

    @property
    def is_order(self) -> bool:
        """Whether it says that its first column is at least its second."""
        return self.high == np.inf

    @property
    def is_exact(self) -> bool:
        return self.low == self.high

    @property
    def is_sum(self) -> bool:
        """Whether it says that its first column is the sum of the others."""
        return not self.is_order and self.low <= 0 <= self.high and set(self.weights[1:]) == {-1}

    def broken(self, values: Floats) -> Flags:
        """The rows that break it. One with a missing cell does not."""
        cells = values[list(self.columns)]
        totals, slack = np.array(self.weights) @ cells, 1e-12 * np.abs(cells).sum(axis=0)
        return np.asarray((totals < self.low - slack) | (totals > self.high + slack))

    def in_words(self, names: Sequence[str]) -> str:
        own = [names[j] for j in self.columns]
        if self.is_order:
            return f"{own[1]} is at most {own[0]}"
        terms = [
            f"{abs(w)} {name}" if abs(w) > 1 else name
            for w, name in zip(self.weights, own, strict=True)
        ]
        left, right = (
            [term for term, w in zip(terms, self.weights, strict=True) if w * sign > 0]
            for sign in (1, -1)
        )
        middle, rounding = (self.low + self.high) / 2, "" if self.is_exact else " up to rounding"
        if not right:
            return f"{listed(left[1:] + left[:1])} add up to {middle:.10g}{rounding}"
        right += [] if self.low <= 0 <= self.high else [f"{middle:.10g}"]
        return f"{' + '.join(left)} = {' + '.join(right)}{rounding}"


def find_rules(panel: Panel) -> list[Rule]:
    """They are found in the rows at hand, and then tested on all the table's rows."""
    values = panel.counts
    numeric = [j for j, kind in enumerate(panel.kinds) if kind.levels in ((), ("false", "true"))]
    varying = [j for j in numeric if panel.summaries[j].variance > 0][:_MOST_COLUMNS]
    units = [_unit(cells, kind) for cells, kind in zip(values, panel.kinds, strict=True)]
    sums = list(_linear_rules(values, varying, np.array(units)))
    numbers = [j for j in varying if panel.kinds[j].scale != "label"]
    implied = {
        (rule.columns[0], j) for rule in sums if rule.is_sum and rule.is_exact for j in rule.columns
    }
    orders = [rule for rule in _orders(values, numbers) if rule.columns not in implied]
    orders = sorted(orders, key=lambda rule: -rule.surprise)[:_MOST_ORDERS]
    return kept_in_all_rows(sums + orders, panel)


def _unit(cells: Floats, kind: ColumnKind) -> float:
    """What the values are rounded to. Published counts are often multiples of 5 or 10."""
    if kind.scale != "count":
        return 10.0 ** -(kind.decimals or 0)
    return float(max(np.gcd.reduce(cells[~np.isnan(cells)].astype(np.int64)), 1))


def kept_in_all_rows(rules: list[Rule], panel: Panel) -> list[Rule]:
    for block in panel.all_rows() if panel.all_rows and rules else ():
        rules = [rule for rule in rules if not rule.broken(block).any()]
    return rules


def surprise_of(larger: Floats, smaller: Floats) -> float:
    """In how many rows the second would be above the first, were they independent."""
    both = ~np.isnan(larger + smaller)
    return float(np.sort(larger[both]).searchsorted(smaller[both]).mean()) if both.any() else 0.0


def possibly_smaller(values: Floats, columns: list[int]) -> Iterator[tuple[int, list[int]]]:
    """A quick screen: each column, and the others that never exceed it in a sample of rows."""
    few = values[columns][:, :: max(values.shape[1] // _SCREENING_ROWS, 1)]
    for larger, own in zip(columns, few, strict=True):
        passing = np.array(columns)[~(few > own).any(axis=1)].tolist()
        yield larger, [j for j in passing if j != larger]


def _orders(values: Floats, columns: list[int]) -> Iterator[Rule]:
    for larger, candidates in possibly_smaller(values, columns):
        for smaller in candidates:
            a, b = values[larger], values[smaller]
            if (b > a).any() or not (b < a).any():
                continue
            if (surprise := surprise_of(a, b)) >= tuning.RULE_SURPRISE:
                yield Rule((larger, smaller), (1, -1), 0, np.inf, surprise)


def _linear_rules(values: Floats, columns: list[int], units: Floats) -> Iterator[Rule]:
    """Each column in turn, from the smallest, is regressed on those before it that are free."""
    # A column with many missing cells would leave too few complete rows for the others.
    columns = [j for j in columns if np.isnan(values[j]).mean() < 0.5]
    complete = values[:, ~np.isnan(values[columns]).any(axis=0)]
    if not columns or (rows := complete.shape[1]) < tuning.RULE_SURPRISE:
        return
    columns = sorted(columns, key=lambda j: complete[j].mean())
    centred = complete[columns] - complete[columns].mean(axis=1, keepdims=True)
    products, free = centred @ centred.T, list[int]()
    inverse = np.zeros((0, 0))
    for at, column in enumerate(columns):
        slopes = inverse @ products[free, at]
        left = products[at, at] - slopes @ products[free, at]
        used = np.flatnonzero(slopes.round())
        if left < _NEARLY_EXPLAINED * products[at, at] and len(used):
            own = (column, *(columns[free[k]] for k in used))
            weights = (1, *(-int(slopes[k].round()) for k in used))
            totals = np.array(weights) @ values[list(own)]
            low, high = (round(float(end(totals)), 9) for end in (np.nanmin, np.nanmax))
            step, is_plain = units[list(own)].max(), max(map(abs, weights)) == 1
            is_rounded = is_plain and high - low <= step * len(own) < complete[column].std()
            if (low == high and max(map(abs, weights)) <= len(own)) or is_rounded:
                yield Rule(own, weights, low, high)
                continue
        if left > 1e-9 * products[at, at] and len(free) < rows - tuning.RULE_SURPRISE:
            edge = np.append(-slopes, 1)
            inverse = np.pad(inverse, (0, 1)) + np.outer(edge, edge) / left
            free.append(at)
