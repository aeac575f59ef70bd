"""Fitting each cell's polynomial through a law's thresholds, and measuring its error.

At each of a few rates a polynomial in z passes through the points (threshold of k, k + 1), and its
coefficients are interpolated in the rate. It is then tested against exact thresholds at other rates.
"""

import threading

import numpy as np

from mvpois_cli import limits
from mvpois_cli.arrays import Counts, Flags, Floats, Indices
from mvpois_cli.engine.marginals.laws import Law
from mvpois_cli.engine.marginals.rate_set import RateSet
from mvpois_cli.engine.sampling import cells
from mvpois_cli.engine.sampling.cells import EDGE, Grid

_SAFETY = 4  # the margin, over the largest error found
_GOOD_MARGIN = 1e-4
_WIDEST_MARGIN = 0.2
_ROWS_PER_PASS = 64


class Cells:
    """The cells of one law without zero inflation. Rows are fitted on request, by any thread."""

    def __init__(self, law: Law, grid: Grid) -> None:
        self.law, self.grid = law, grid
        # A polynomial of 0 with a width of 1 settles nothing.
        self.coefficients = np.zeros((grid.rows * grid.columns, grid.order, grid.order))
        self.widths = np.ones(grid.rows * grid.columns)
        self.widths[1 : grid.columns - 1] = 0
        self.ready = np.zeros(grid.rows, bool)
        self.ready[[0, -1]] = True
        self._lock = threading.Lock()

    def prepare(self, rows: Indices) -> None:
        """Fit these rows, which are distinct. Call it before looking up a rate in one of them."""
        with self._lock:
            rows = rows[~self.ready[rows]]
            for first in range(0, len(rows), _ROWS_PER_PASS):
                part = rows[first : first + _ROWS_PER_PASS]
                places = part[:, None] * self.grid.columns + np.arange(1, self.grid.columns - 1)
                with np.errstate(all="ignore"):  # a fit that is not finite fails its test
                    fitted = _Rows(self.law, self.grid, part).fit()
                self.coefficients[places.ravel()], self.widths[places.ravel()] = fitted
                self.ready[part] = True

    def settle(self, z: Floats, rates: Floats, out: Counts) -> None:
        cells.settle(self.grid, self.coefficients, self.widths, z, rates, out)


class _Rows:
    """Some rows' cells. Arrays have an axis for the cell, then for the rate, then for z."""

    def __init__(self, law: Law, grid: Grid, rows: Indices) -> None:
        self.order, self.per_z = grid.order, grid.per_z
        # Chebyshev nodes to fit at, between the points where their error peaks, to test at.
        points = -np.cos(np.linspace(0, np.pi, 2 * grid.order + 1)) / 2
        self.nodes, self.tests = points[1::2], points[::2]
        least, past = grid.least_rates(rows)[:, None], grid.least_rates(rows + 1)[:, None]
        rates, which = np.unique(least + (past - least) * (points + 0.5), return_inverse=True)
        which = which.reshape(len(rows), -1)
        self.exact = RateSet(law, rates)

        edges = np.linspace(-EDGE, EDGE, grid.columns - 1)
        self.centres = np.tile((edges[1:] + edges[:-1]) / 2, len(rows))[:, None, None]
        self.which = which.repeat(len(edges) - 1, axis=0)[:, :, None]
        ends, places = np.unique(which[:, [0, -1]], return_inverse=True)
        counts = self.exact.quantiles(edges, ends)[places.reshape(-1, 2)]
        corners = np.stack([counts[..., :-1], counts[..., 1:]], axis=-1)
        self.corners = corners.transpose(0, 2, 1, 3).reshape(-1, 2, 2)
        self.least, self.most = self.corners.min(axis=(1, 2)), self.corners.max(axis=(1, 2))

    def fit(self) -> tuple[Floats, Floats]:
        crossing = self.most - self.least
        every = np.arange(len(crossing))
        coefficients, margins = self._attempt(every, crossing.clip(max=self.order))
        # Through few thresholds a polynomial may stray, and their neighbours can steady it.
        if len(again := np.flatnonzero((margins > _GOOD_MARGIN) & (crossing < self.order))):
            others, closer = self._attempt(again, np.full(len(again), float(self.order)))
            better = closer < margins[again]
            coefficients[again[better]], margins[again[better]] = others[better], closer[better]

        coefficients[:, 0, 0] += margins
        failed = (margins > _WIDEST_MARGIN) | (self.most >= limits.MAX_COUNT - 2)
        coefficients[failed], margins[failed] = 0, 0.5
        return coefficients, 2 * margins

    def _attempt(self, chosen: Indices, sizes: Floats) -> tuple[Floats, Floats]:
        """Polynomials through so many thresholds in each chosen cell, and their margins."""
        least, crossing = self.least[chosen], (self.most - self.least)[chosen]
        steps = np.arange(self.order)
        firsts = np.maximum(least - (sizes - crossing) // 2, 0)[:, None, None]
        counts = firsts + np.minimum(steps, np.maximum(sizes - 1, 0)[:, None, None])
        counts = counts.repeat(self.order, axis=1)
        many = crossing > self.order
        counts[many] = self._spread(self.corners[chosen[many]])

        u = self._place(chosen, counts, slice(1, None, 2))
        base = least[:, None, None]
        in_z = _interpolate(u, counts + 1 - base, sizes[:, None])
        single, flat = sizes == 1, sizes == 0
        in_z[single, :, 0] -= u[single, :, 0] / 4
        in_z[single, :, 1] = 1 / 4
        coefficients = _interpolate(self.nodes, in_z.transpose(0, 2, 1), np.array(self.order))
        coefficients[flat] = 0
        coefficients[:, 0, 0] += least + flat / 2
        return coefficients, self._margins(chosen, coefficients, ~many)

    def _spread(self, corners: Floats) -> Floats:
        """Distinct counts whose thresholds lie near the nodes, guessed from a cell's corners."""
        logs, along = np.log1p(corners), self.nodes + 0.5
        sides = logs[:, :1] + (logs[:, 1:] - logs[:, :1]) * along[:, None]
        guesses = np.expm1(sides[..., :1] + (sides[..., 1:] - sides[..., :1]) * along)
        steps = np.arange(self.order)
        raised = np.maximum.accumulate(guesses - steps, axis=-1)
        lowered = np.minimum.accumulate((guesses - steps)[..., ::-1], axis=-1)[..., ::-1]
        counts: Floats = np.floor((raised + lowered) / 2).clip(0) + steps
        return counts

    def _place(self, chosen: Indices, counts: Floats, rates: slice) -> Floats:
        """Where these counts' thresholds lie, in each cell's own coordinate."""
        z = self.exact.thresholds(counts, self.which[chosen, rates])
        places: Floats = (z - self.centres[chosen]) * self.per_z
        return places

    def _margins(self, chosen: Indices, coefficients: Floats, few: Flags) -> Floats:
        in_z = _horner(coefficients, self.tests).transpose(0, 2, 1)
        values = _horner(in_z, self.tests).clip(0.5)
        ends = values[..., [0, -1]]
        wholes = np.concatenate([np.floor(ends), np.ceil(ends), values[..., 1:-1].round()], axis=-1)
        u = self._place(chosen, np.nan_to_num(wholes) - 1, slice(None, None, 2))

        # A threshold outside the cell need only stay outside, unless it enters at another rate.
        least, most = self.least[chosen, None, None], self.most[chosen, None, None]
        enters = few[:, None, None] & (wholes > least) & (wholes <= most)
        inside = np.where(enters, u, u.clip(-0.5, 0.5))
        errors = _horner(in_z, inside).clip(0.5) - wholes
        errors = np.where(u < inside, -errors, np.where(u > inside, errors, np.abs(errors)))

        rises = np.diff(_horner(in_z, np.linspace(-0.5, 0.5, 3 * self.order)).clip(0.5))
        span = (ends[..., 1] - ends[..., 0]).max(axis=1)
        rounding = 1e-9 + 1e-11 * span + 4e-15 * self.most[chosen]
        margins = _SAFETY * errors.max(axis=(1, 2)).clip(0) + rounding
        return np.where((rises >= 0).all(axis=(1, 2)) & np.isfinite(margins), margins, np.inf)


def _interpolate(x: Floats, y: Floats, sizes: Floats) -> Floats:
    """Along the last axis, the coefficients of the polynomial through the first `sizes` points."""
    order, terms = y.shape[-1], y.copy()
    for n in range(1, order):
        terms[..., n:] = (terms[..., n:] - terms[..., n - 1 : -1]) / (x[..., n:] - x[..., :-n])
    terms = np.where(np.arange(order) < sizes[..., None], terms, 0)
    for n in reversed(range(order - 1)):
        terms[..., n:-1] -= x[..., n : n + 1] * terms[..., n + 1 :]
    return terms


def _horner(coefficients: Floats, x: Floats) -> Floats:
    """Polynomials along the last axis, each at the points along the last axis of `x`."""
    value = coefficients[..., -1:]
    for n in reversed(range(coefficients.shape[-1] - 1)):
        value = value * x + coefficients[..., n : n + 1]
    return value
