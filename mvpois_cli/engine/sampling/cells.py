"""Counts from polynomials over cells in z and rate, with a mark where a step is too near to tell.

A rate's row of cells is read from the leading bits of its float, and z's column from its whole
part. The first row holds every smaller rate and the last every greater one; the first and last
columns hold every z beyond the edge.
"""

from dataclasses import dataclass

import numpy as np

from mvpois_cli import kernels
from mvpois_cli.arrays import Counts, Floats, Indices

EDGE = 5
# Below 2^-22 a count above 0 is rarer than a z beyond the edge.
_LEAST_EXPONENT, _PAST_EXPONENT = -22, 31
UNKNOWN = -1
PER_PASS = 2**13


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

    def places_of(self, rates: Floats) -> Floats:
        """Where each rate lies in its row, from -1/2 to 1/2."""
        places: Floats = (rates.view(np.int64) & (1 << self.shift) - 1) * 2.0**-self.shift
        places -= 0.5
        return places

    @property
    def points(self) -> Floats:
        """At odd positions, Chebyshev nodes to fit at; at even ones, where a fit's error peaks."""
        return -np.cos(np.linspace(0, np.pi, 2 * self.order + 1)) / 2

    def rates_in(self, rows: Indices) -> tuple[Floats, Indices]:
        """The distinct rates at these rows' points, and for each row their positions."""
        ends = (np.column_stack([rows, rows + 1]).astype(np.int64) + self.origin) << self.shift
        least, past = np.hsplit(ends.view(np.float64), 2)
        rates, which = np.unique(least + (past - least) * (self.points + 0.5), return_inverse=True)
        return rates, which.reshape(len(rows), -1)


def settle(
    grid: Grid,
    coefficients: Floats,
    widths: Floats,
    z: Floats,
    base: float,
    factors: Floats,
    out: Counts,
) -> Indices:
    """Write each count at the rate `base * factors`; or ~n where it is n - 1 or n; or UNKNOWN,
    which is ~0. Returns the places of those marks.

    With u and v the place of z and the rate in their cell, each from -1/2 to 1/2, the cell's value
    is the sum of `coefficients[j, cell, i]` u^i v^j, but at least 1/2. Its whole part is the count,
    unless its fraction is less than `widths[cell]`.
    """
    if kernels.compiled and grid.order == 4:
        shape, places = (grid.per_z, grid.shift, grid.origin, grid.columns), np.empty(len(z), "i8")
        tables = coefficients.reshape(grid.order, -1), widths
        return places[
            : kernels.native.settle(*shape, *tables, z, base, factors, out, places)
        ].copy()
    rates = base * factors
    for first in range(0, len(z), PER_PASS):
        part = slice(first, first + PER_PASS)
        u = z[part] * grid.per_z
        u += grid.columns // 2
        u.clip(0, grid.columns - 1, out=u)
        columns = np.floor(u)
        u -= columns
        u -= 0.5
        v = grid.places_of(rates[part])
        cells = grid.rows_of(rates[part])
        cells *= grid.columns
        cells += columns.astype(np.intp)

        value = evaluate(coefficients, cells, u, v)
        value.clip(0.5, np.inf, out=value)
        counts = out[part]
        counts[:] = value
        value -= counts
        near = np.flatnonzero(value < widths.take(cells, mode="clip"))
        counts[near] = ~counts[near]
    return np.flatnonzero(out < 0)


def evaluate(coefficients: Floats, cells: Indices, u: Floats, v: Floats) -> Floats:
    """Each cell's polynomial at its own point, by Horner's rule in v and then in u."""
    order = len(coefficients)
    repeated = v.repeat(order).reshape(-1, order)
    in_u = coefficients[-1].take(cells, axis=0, mode="clip")
    for plane in coefficients[-2::-1]:
        in_u *= repeated
        in_u += plane.take(cells, axis=0, mode="clip")
    value: Floats = in_u[:, -1] * u
    for i in range(order - 2, 0, -1):
        value += in_u[:, i]
        value *= u
    value += in_u[:, 0]
    return value


def interpolate(x: Floats, y: Floats, sizes: Floats) -> Floats:
    """Along the last axis, the coefficients of the polynomial through the first `sizes` points."""
    order, terms = y.shape[-1], y.copy()
    for n in range(1, order):
        terms[..., n:] = (terms[..., n:] - terms[..., n - 1 : -1]) / (x[..., n:] - x[..., :-n])
    terms = np.where(np.arange(order) < sizes[..., None], terms, 0)
    for n in reversed(range(order - 1)):
        terms[..., n:-1] -= x[..., n : n + 1] * terms[..., n + 1 :]
    return terms


def horner(coefficients: Floats, x: Floats) -> Floats:
    """Polynomials along the last axis, each at the points along the last axis of `x`."""
    value = coefficients[..., -1:]
    for n in reversed(range(coefficients.shape[-1] - 1)):
        value = value * x + coefficients[..., n : n + 1]
    return value
