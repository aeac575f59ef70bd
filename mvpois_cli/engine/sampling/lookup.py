"""From a block of normals to counts, each column by the quickest exact way that it allows."""

from collections.abc import Sequence

import numpy as np

from mvpois_cli.arrays import Counts, Floats, Indices
from mvpois_cli.engine.marginals.laws import Varying
from mvpois_cli.engine.marginals.marginal import Marginal
from mvpois_cli.engine.sampling.mixing import workspace
from mvpois_cli.engine.sampling.quantiles import Quantiles


class Lookup:
    """Column j has the distribution `distinct[kinds[j]]`, with the fixed ones listed first."""

    def __init__(self, distinct: Sequence[Marginal | Varying], kinds: Indices) -> None:
        fixed = [each for each in distinct if isinstance(each, Marginal)]
        self._fixed, self._varying = (
            np.flatnonzero(kinds < len(fixed)),
            np.flatnonzero(kinds >= len(fixed)),
        )
        self.needs_rows = bool(len(self._varying))
        if fixed:
            self._tables = Quantiles(fixed, kinds[self._fixed])
        if self.needs_rows:
            from mvpois_cli.engine.sampling.varying import VaryingQuantiles

            columns = [each for kind in kinds if isinstance(each := distinct[kind], Varying)]
            self._laws = VaryingQuantiles(columns)

    def fill(self, z: Floats, design_rows: Indices | None, counts: Counts) -> None:
        """`z` and `counts` have a row per column."""
        for columns in (self._fixed, self._varying):
            if not len(columns):
                continue
            is_all = len(columns) == len(z)
            normals = z if is_all else z[columns]
            out = counts if is_all else np.empty(normals.shape, np.int32)
            if columns is self._fixed:
                self._tables.lookup(normals, out, workspace("independent", normals.shape))
            else:
                assert design_rows is not None
                self._laws.lookup(normals, design_rows, out)
            if not is_all:
                counts[columns] = out
