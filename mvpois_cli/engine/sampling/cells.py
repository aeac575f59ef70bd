"""Counts from polynomials over cells in z and rate, with a mark where a step is too near to tell.

A rate's row of cells is read from the leading bits of its float, and z's column from its whole
part. The first row holds every smaller rate and the last every greater one; the first and last
columns hold every z beyond the edge.
"""

from dataclasses import dataclass

import numpy as np

from mvpois_cli.arrays import Counts, Floats, Indices

EDGE = 5
# Below 2^-22 a count above 0 is rarer than a z beyond the edge.
_LEAST_EXPONENT, _PAST_EXPONENT = -22, 31
UNKNOWN = -1
_PER_PASS = 2**13


@dataclass(frozen=True)
class Grid:
    order: int  # coefficients along each axis
    per_z: int  # columns in each unit of z
    bits: int  # there are 2^bits rows in each doubling of the rate

    @property
    def shift(self) -> int:
        return 52 - self.bits

    @property
    def origin(self) -> int:
        """The leading bits that stand for row 0."""
        return ((1023 + _LEAST_EXPONENT) << self.bits) - 1

    @property
    def rows(self) -> int:
        return ((_PAST_EXPONENT - _LEAST_EXPONENT) << self.bits) + 2

    @property
    def columns(self) -> int:
        return 2 * EDGE * self.per_z + 2

    def rows_of(self, rates: Floats) -> Indices:
        rows: Indices = (rates.view(np.int64) >> self.shift) - self.origin
        return rows.clip(0, self.rows - 1, out=rows)

    def least_rates(self, rows: Indices) -> Floats:
        return ((rows.astype(np.int64) + self.origin) << self.shift).view(np.float64)


def settle(
    grid: Grid, coefficients: Floats, widths: Floats, z: Floats, rates: Floats, out: Counts
) -> None:
    """Write each count; or ~n where it is n - 1 or n; or UNKNOWN, which is ~0.

    With u and v the place of z and the rate in their cell, each from -1/2 to 1/2, the cell's value
    is the sum of `coefficients[cell, i, j]` u^i v^j, but at least 1/2. Its whole part is the count,
    unless its fraction is less than `widths[cell]`.
    """
    for first in range(0, len(z), _PER_PASS):
        part = slice(first, first + _PER_PASS)
        u = z[part] * grid.per_z
        u += grid.columns // 2
        u.clip(0, grid.columns - 1, out=u)
        columns = np.floor(u)
        u -= columns
        u -= 0.5
        v = (rates[part].view(np.int64) & (1 << grid.shift) - 1) * 2.0**-grid.shift
        v -= 0.5
        cells = grid.rows_of(rates[part])
        cells *= grid.columns
        cells += columns.astype(np.intp)

        value = evaluate(coefficients.take(cells, axis=0, mode="clip"), u, v)
        np.maximum(value, 0.5, out=value)
        counts = out[part]
        counts[:] = value
        value -= counts
        near = np.flatnonzero(value < widths.take(cells, mode="clip"))
        counts[near] = ~counts[near]


def evaluate(coefficients: Floats, u: Floats, v: Floats) -> Floats:
    """Each polynomial at its own point, by Horner's rule in v and then in u."""
    order = coefficients.shape[-1]
    value = np.zeros(len(u))
    for i in reversed(range(order)):
        inner = coefficients[:, i, -1] * v
        for j in reversed(range(1, order - 1)):
            inner += coefficients[:, i, j]
            inner *= v
        inner += coefficients[:, i, 0]
        value *= u
        value += inner
    return value
