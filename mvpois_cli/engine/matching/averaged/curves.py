"""Each pair's correlation, averaged over a design, as a function of its latent correlation."""

from collections.abc import Sequence

import numpy as np

from mvpois_cli.arrays import Flags, Floats, Indices
from mvpois_cli.engine.marginals.laws import Varying
from mvpois_cli.engine.marginals.marginal import Marginal
from mvpois_cli.engine.matching.averaged.design import Column, Design, Source
from mvpois_cli.engine.matching.curves import Curves
from mvpois_cli.engine.matching.newton import newton


class Averaged:
    def __init__(
        self,
        marginals: Sequence[Marginal | Varying],
        measure: str,
        series_lengths: Indices | None,
        rows: Indices | int | None,
    ) -> None:
        self.design, self.measure = Design(marginals, series_lengths, rows), measure
        self._items: dict[tuple[int, int], tuple[Curves, Indices, Indices, Floats]] = {}

    def item(self, a: int, b: int) -> tuple[Curves, Indices, Indices, Floats]:
        if (a, b) not in self._items:
            design = self.design
            lag, kind = divmod(b, len(design.columns))
            columns = design.columns[a], design.columns[kind]
            x, y = (
                c.source if isinstance(c, Column) else Source(np.ones(design.length))
                for c in columns
            )
            rows = np.flatnonzero(design.together(x, y, lag))
            points, counts = np.unique(
                x.values[rows] + 1j * y.values[rows + lag], return_counts=True
            )
            laws = [
                Marginal.of(c.law.at(c.base * v)) if isinstance(c, Column) else c
                for c, values in zip(columns, (points.real, points.imag), strict=True)
                for v in values
            ]
            index = np.arange(len(points))
            curves = Curves([m.steps(m.scores(self.measure)) for m in laws])
            self._items[a, b] = curves, index, index + len(index), counts / max(len(rows), 1)
        return self._items[a, b]

    def bound(self, a: Indices, b: Indices, sign: Floats) -> Floats:
        return self.correlation(a, b, sign)

    def evaluate(self, a: Indices, b: Indices, rho: Floats) -> tuple[Floats, Floats]:
        found = np.zeros((2, len(a)))
        for n in range(len(a)):
            curves, i, j, weights = self.item(int(a[n]), int(b[n]))
            found[:, n] = np.array(curves.evaluate(i, j, np.full(len(i), rho[n]))) @ weights
        return found[0], found[1]

    estimate = evaluate

    def correlation(self, a: Indices, b: Indices, rho: Floats) -> Floats:
        return self.evaluate(a, b, rho)[0].clip(-1, 1)

    def solve(self, a: Indices, b: Indices, target: Floats) -> tuple[Floats, Flags]:
        rho = np.sign(target)
        slack = np.abs(self.bound(a, b, rho)) - np.abs(target)
        inside = slack > 1e-7
        a, b, target = a[inside], b[inside], target[inside]
        rho[inside] = newton(lambda x, n: self.evaluate(a[n], b[n], x), target, target, 1e-9)[0]
        return rho, slack < -1e-7
