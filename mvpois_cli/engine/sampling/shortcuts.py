"""Quicker ways to mix a block for the compiled lookup, which give the counts that BLAS would.

A shortcut's normals are a little off. The lookup marks each that is within that much of a
threshold, and those are worked out again: first in double precision, and if still too near, by
mixing the whole block in the usual way.
"""

import math
from collections.abc import Sequence

import numpy as np

from mvpois_cli.arrays import Counts, Floats, Indices
from mvpois_cli.engine.marginals.marginal import Marginal
from mvpois_cli.engine.matching.root import Root
from mvpois_cli.engine.sampling.mixing import workspace
from mvpois_cli.engine.sampling.quantiles import DOUBLE_DOUBT, Quantiles

# Up to the first, the kernel mixes. Up to the second, BLAS does, in single precision.
_NARROW, _WIDE = 32, 2048
_MOST_DOUBTFUL = 2e-3  # the share past which working values out again costs more than is saved


def doubt_for(marginals: Sequence[Marginal], kinds: Indices) -> float:
    """How far off a shortcut's normals may be; 0 where there is no shortcut."""
    if len(kinds) <= _NARROW:
        return DOUBLE_DOUBT
    # Each addition errs by at most 2^-22 while a sum is below 8, so by Hoeffding's inequality this
    # is passed with a chance under 1e-13, and under 1e-55 while the sums are below 4.
    doubt = math.sqrt(len(kinds)) * 2.0**-19
    spreads = np.sqrt([marginal.variance for marginal in marginals])[kinds]
    return doubt if len(kinds) <= _WIDE and 2 * doubt * spreads.mean() < _MOST_DOUBTFUL else 0.0


class Shortcut:
    def __init__(self, root: Root, tables: Quantiles) -> None:
        self._root, self._tables = root, tables
        self._single = [panel.values.astype(np.float32) for panel in root]

    def fill(self, independent: Floats, out: Counts) -> bool:
        """Write the counts for these unmixed normals. False if some remain in doubt."""
        if len(out) <= _NARROW:
            return not self._tables.look_up_marking(independent, out, self._root[0].values)
        rough, z = (workspace(name, out.shape, np.float32) for name in ("single", "mixed single"))
        rough[:] = independent
        for panel, values in zip(self._root, self._single, strict=True):
            np.matmul(values, rough[panel.columns], out=z[panel.rows])
        return not self._tables.look_up_marking(z, out) or self._settle(independent, out)

    def _settle(self, independent: Floats, out: Counts) -> bool:
        columns, rows = np.divmod(np.flatnonzero(out < 0), out.shape[1])
        z = np.empty(len(rows))
        for panel in self._root:
            own = slice(*columns.searchsorted([panel.rows.start, panel.rows.stop]))
            weights = panel.values[columns[own] - panel.rows.start]
            z[own] = np.einsum("ij,ji->i", weights, independent[panel.columns, rows[own]])
        low, high = (self._tables.at(columns, z + gap) for gap in (-DOUBLE_DOUBT, DOUBLE_DOUBT))
        out[columns, rows] = low
        return bool((low == high).all())
