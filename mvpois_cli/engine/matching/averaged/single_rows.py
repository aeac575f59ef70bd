"""The spread of a pair's correlation from row to row."""

import numpy as np

from mvpois_cli.arrays import Floats, Indices
from mvpois_cli.engine.matching.averaged.curves import Averaged


class SingleRows:
    def __init__(self, averaged: Averaged) -> None:
        self._averaged, self.count = averaged, len(averaged.design.distinct[0])

    def _values(self, a: int, b: int, rho: float) -> Floats:
        curves, i, j, _ = self._averaged.item(a, b)
        return curves.correlation(i, j, np.full(len(i), rho)) if len(i) else np.zeros(1)

    def least(self, a: Indices, b: Indices, rho: Floats) -> Floats:
        return np.array([self._values(*each).min() for each in zip(a, b, rho, strict=True)])

    def greatest(self, a: Indices, b: Indices, rho: Floats) -> Floats:
        return np.array([self._values(*each).max() for each in zip(a, b, rho, strict=True)])
