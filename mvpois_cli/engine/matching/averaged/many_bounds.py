"""Many pairs' bounds over every row of a short design, with each table built once for them all."""

from collections.abc import Callable

import numpy as np

from mvpois_cli.arrays import Floats, Indices
from mvpois_cli.engine.matching.averaged import rowwise, tables
from mvpois_cli.engine.matching.averaged.design import Column, Design

_FEWEST_PAIRS, _MOST_ROWS = 3, 2**14
_STEPS_PER_PAIR = 2**20  # with more, adaptive sums pair by pair are quicker
_STEPS_PER_PASS = 2**20


class ManyBounds:
    """The pairs `(a[i], b[i])` of columns whose rates both vary, within a row."""

    def __init__(self, design: Design, a: Indices, b: Indices) -> None:
        self._design, self._a, self._b = design, a, b
        columns = {kind: design.columns[kind] for kind in np.union1d(a, b).tolist()}
        self._columns = {kind: c for kind, c in columns.items() if isinstance(c, Column)}
        self._sizes = {
            kind: float(tables.sizes(c.law, c.base * c.source.levels[0][-1:])[0])
            for kind, c in self._columns.items()
        }

    def pays(self) -> bool:
        if len(self._a) < _FEWEST_PAIRS or (rows := len(self._design.distinct[0])) > _MOST_ROWS:
            return False
        return rows * sum(self._sizes.values()) <= _STEPS_PER_PAIR * len(self._a)

    def find(self, sign: Floats, measure: str, report: Callable[[int, int], None]) -> Floats:
        rows, weights = self._design.distinct
        order = next(iter(self._columns.values())).source.values[rows].argsort(kind="stable")
        height = max(int(_STEPS_PER_PASS / sum(self._sizes.values())), 16)
        starts, sums = range(0, len(rows), height), np.zeros((len(sign), 2))
        pairs = list(zip(self._a.tolist(), self._b.tolist(), (sign < 0).tolist(), strict=True))
        for done, start in enumerate(starts):
            part = order[start : start + height]
            sides, live = {}, {}
            for kind, column in self._columns.items():
                values = column.source.values[rows[part]]
                live[kind] = values > 0
                rates = column.base * np.maximum(values, column.source.levels[0][0])
                sides[kind] = rowwise.Side(tables.table(column.law, rates, measure))
            for i, (a, b, mirror) in enumerate(pairs):
                if i % 1024 == 0:
                    report((done * len(pairs) + i) // len(starts), len(pairs))
                short, long = (a, b) if self._sizes[a] < self._sizes[b] else (b, a)
                found = sides[short].comonotone(sides[long].mirrored if mirror else sides[long])
                weight = weights[part] * (live[a] & live[b])
                sums[i] += found @ weight, weight.sum()
        return np.asarray(sign * sums[:, 0] / np.maximum(sums[:, 1], 1))
