"""Mixing normals in single precision for the compiled lookup, with the counts of double precision.

The normals come out slightly off. Each one that lies within that error of a threshold is worked out
again: first by the kernel in double precision, and if it is still too near, by mixing its block
and a few neighbours in the usual way.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mvpois_cli.arrays import Counts, Floats, Indices
from mvpois_cli.engine.distributions.marginal import Marginal
from mvpois_cli.engine.latent.independent import IndependentNormals
from mvpois_cli.engine.matching.root import Root
from mvpois_cli.engine.sampling.guide_table import GuideTable, Singles
from mvpois_cli.engine.threads import workspace

# The kernel mixes up to _NARROW columns. BLAS mixes up to _WIDE, a strip of the root at a time.
_NARROW, _WIDE, _STRIP = 32, 2048, 64
_MOST_TERMS_AGAIN = 1.5  # for each value; past that, working them out costs more than is saved


def error_bound(marginals: Sequence[Marginal], kinds: Indices) -> float:
    """How far off the normals may be in single precision, or 0 if it would not be quicker."""
    # Each addition errs by at most 2^-22 while a sum is below 8, so by Hoeffding's inequality 8/9
    # of this is passed with probability under 1e-13, and under 1e-55 while the sums are below 4.
    # The rest is for `_factors`.
    max_error = 9 / 8 * math.sqrt(len(kinds)) * 2.0**-19
    spreads = np.array(list(map(_steps_per_deviation, marginals)))[kinds]
    return (
        max_error
        if len(kinds) <= _WIDE and 2 * max_error * spreads.sum() < _MOST_TERMS_AGAIN
        else 0.0
    )


def _steps_per_deviation(marginal: Marginal) -> float:
    if marginal.family.scale == "real":
        return float(np.count_nonzero(np.abs(marginal.thresholds) < 0.5))
    return math.sqrt(marginal.variance)


class _Strip(NamedTuple):
    """Rows of the root. `weights` apply to `factors @ normals[far]`, and then to the others."""

    rows: slice
    columns: slice
    values: Floats
    far: slice
    factors: Singles
    weights: Singles


class SinglePrecisionMixer:
    def __init__(self, normals: IndependentNormals, tables: GuideTable) -> None:
        self._normals, self._root, self._tables = normals, normals.root, tables

    def fill(self, seed: int, rows: range, out: Counts) -> bool:
        """Write the counts of these rows. False if some remain undecided."""
        if len(out) <= _NARROW:
            blocks = self._normals.for_kernel(seed, rows)
            return self._tables.draw_mixing(*blocks, self._root[0].values, out)
        done = 0
        for independent, part in self._normals.unmixed(seed, rows):
            own = out[:, done : (done := done + part.stop - part.start)]
            if not self._fill_by_strips(independent[:, part], own):
                return False
        return True

    def _fill_by_strips(self, independent: Floats, out: Counts) -> bool:
        look_up, size = self._tables.look_up_mixing, out.shape[1]
        single = workspace("single", out.shape, np.float32)
        single[:] = independent
        for rows, columns, values, far, factors, weights in self._strips:
            terms = near = single[far.stop : columns.stop]
            if len(factors):
                terms = workspace("terms", (weights.shape[1], size), np.float32)
                np.matmul(factors, single[far], out=terms[: len(factors)])
                terms[len(factors) :] = near
            rough = workspace("rough", (len(values), size), np.float32)
            np.matmul(weights, terms, out=rough)
            if not look_up(independent[columns], values, out[rows], rows.start, rough):
                return False
        return True

    @functools.cached_property
    def _strips(self) -> list[_Strip]:
        # What the factors leave out is normal, and a ninth of the bound is 16 times its spread.
        return list(_strips(self._root, self._tables.max_error / 9 / 16))


def _strips(root: Root, tolerance: float) -> Iterator[_Strip]:
    for panel in root:
        for start in range(0, len(panel.values), _STRIP):
            values, left = panel.values[start : start + _STRIP], panel.columns.start
            values = values[:, : np.flatnonzero(values.any(axis=0))[-1] + 1]
            top = panel.rows.start + start
            factors = _factors(values[:, : top - left], tolerance)
            far = 0 if factors is None else factors.shape[1]
            factors = np.empty((0, 0)) if factors is None else factors
            weights = np.hstack([values[:, :far] @ factors.T, values[:, far:]])
            places = slice(top, top + len(values)), slice(left, left + values.shape[1])
            singles = factors.astype(np.float32), weights.astype(np.float32)
            yield _Strip(*places, values, slice(left, left + far), *singles)


def _factors(block: Floats, tolerance: float) -> Floats | None:
    """A few orthonormal rows that span each of the block's to within `tolerance`, if any do.

    Left of its diagonal, the root of a matrix with one correlation, blocks or factors has low rank.
    """
    if not block.size:
        return None
    squares, vectors = np.linalg.eigh(block @ block.T)
    factors = np.linalg.qr(block.T @ vectors[:, squares > tolerance**2])[0].T
    rest = np.linalg.norm(block - block @ factors.T @ factors, axis=1).max()
    is_cheaper = 2 * len(factors) * sum(block.shape) < block.size
    return factors if is_cheaper and rest <= tolerance else None
