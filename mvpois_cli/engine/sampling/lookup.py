"""From a block of normals to counts, each column by the quickest exact way that it allows."""

import threading
from collections.abc import Iterable, Sequence

import numpy as np

from mvpois_cli import kernels
from mvpois_cli.arrays import Counts, Floats, Indices
from mvpois_cli.engine.distributions.conditional import Varying
from mvpois_cli.engine.distributions.marginal import Marginal
from mvpois_cli.engine.sampling.guide_table import GuideTable
from mvpois_cli.engine.sampling.single_precision import error_bound

_LONG_TABLES, _ENTRIES_PER_SEARCH = 2**21, 8
_BUILDING = threading.Lock()


class Lookup:
    """Column j has the distribution `distinct[kinds[j]]`, with the fixed ones listed first."""

    def __init__(self, distinct: Sequence[Marginal | Varying], kinds: Indices) -> None:
        fixed = [each for each in distinct if isinstance(each, Marginal)]
        self._fixed, self._varying = (
            np.flatnonzero(kinds < len(fixed)),
            np.flatnonzero(kinds >= len(fixed)),
        )
        self.needs_rows = bool(len(self._varying))
        max_error = error_bound(fixed, kinds) if kernels.compiled and not self.needs_rows else 0.0
        self.mixes_in_single = bool(max_error)
        self._marginals, self._kinds, self._max_error = fixed, kinds[self._fixed], max_error
        self._tables: GuideTable | None = None
        entries = sum(len(each.values) for each in fixed)
        self._searches_left = entries // _ENTRIES_PER_SEARCH * (entries > _LONG_TABLES)
        if self.needs_rows:
            from mvpois_cli.engine.sampling.varying import VaryingQuantiles

            columns = [each for kind in kinds if isinstance(each := distinct[kind], Varying)]
            self._varying_quantiles = VaryingQuantiles(columns, self._varying.tolist())

    @property
    def tables(self) -> GuideTable:
        if self._tables is None:
            with _BUILDING:
                self._tables = self._tables or GuideTable(
                    self._marginals, self._kinds, self._max_error
                )
        return self._tables

    def _look_up_fixed(self, z: Floats, out: Counts) -> None:
        """A guide to long tables is made only once bisection has cost about as much."""
        if self._searches_left < z.size or self._tables:
            self.tables.lookup(z, out)
            return
        self._searches_left -= z.size
        for kind, normals, counts in zip(self._kinds.tolist(), z, out, strict=True):
            marginal = self._marginals[kind]
            counts[:] = marginal.values[marginal.thresholds.searchsorted(normals)]

    def prepare(self, rows: int) -> None:
        """Get ready to look up so many rows. It changes no count."""
        if self.needs_rows:
            self._varying_quantiles.prepare(rows)

    def is_quick(self) -> bool:
        """Whether no column still takes exact arithmetic for every count."""
        return not self.needs_rows or self._varying_quantiles.are_fitted()

    def fill(self, blocks: Iterable[tuple[Floats, Indices | None, Counts]]) -> None:
        """Each block is its normals, its rows of the design, and the place for its counts.

        The rare counts that need slow arithmetic wait for the last block, and share its overhead.
        """
        unsettled = []
        for z, design_rows, out in blocks:
            if design_rows is None:
                self._look_up_fixed(z, out)
                continue
            if len(self._fixed):
                counts = np.empty((len(self._fixed), z.shape[1]), np.int32)
                self._look_up_fixed(z[self._fixed], counts)
                out[self._fixed] = counts
            unsettled += self._varying_quantiles.begin(z, design_rows, out)
        if unsettled:
            self._varying_quantiles.finish(unsettled)
