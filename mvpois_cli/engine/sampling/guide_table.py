"""From correlated normals to counts, exactly: inversion by a guide table (indexed search).

The normal scale is cut into cells. Most hold no threshold, and so give a count directly. The others
give the first threshold to compare with.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mvpois_cli import kernels
from mvpois_cli.arrays import Counts, Floats, Indices
from mvpois_cli.engine.distributions.marginal import Marginal
from mvpois_cli.engine.latent.ziggurat import KernelSource
from mvpois_cli.engine.threads import workspace

_EDGE = 8.0  # everything beyond falls in the two end cells
_CELLS_PER_THRESHOLD = 64
_FEWEST_CELLS, _USUAL_CELLS, _MOST_CELLS = 2**9, 2**13, 2**20
_TOTAL_CELLS, _CACHED_GUIDES = 2**22, 64
_LEAST_ERROR = 2.0**-21  # the kernel finds a cell in single precision

Singles = NDArray[np.float32]
_NO_ROOT, _NOT_MIXED = np.empty(0), np.empty(0, np.float32)


class GuideTable:
    """The quantile functions of all the columns, in one set of flat arrays.

    Every normal within `max_error` of a threshold falls in a cell that leads to a comparison.
    """

    def __init__(
        self, marginals: Sequence[Marginal], kinds: Indices, max_error: float = 0.0
    ) -> None:
        self.max_error = max_error = max(max_error, _LEAST_ERROR)
        sizes = np.array([len(marginal.values) for marginal in marginals])
        cells = _cell_counts(sizes)
        first_cells = np.cumsum(cells + 1) - (cells + 1)
        # At this magnitude one unit in the last place is one cell, so adding it to z leaves the
        # cell's index in the low bits of the sum.
        biases = (1.5 * 2.0**52 + first_cells + cells // 2) * (2 * _EDGE / cells)

        self._values = np.concatenate([marginal.values for marginal in marginals])
        # Complex numbers sort by real part, then imaginary: (marginal, threshold). The infinity
        # after each marginal's last threshold stops a search there.
        self._keys = np.empty(len(self._values), complex)
        self._keys.real = np.arange(len(sizes)).repeat(sizes)
        self._keys.imag = np.concatenate([a for m in marginals for a in (m.thresholds, [np.inf])])
        self._biases = biases[kinds, None]
        self._spans = np.column_stack([first_cells + cells // 2, cells // 2]).astype("i4")[kinds]

        # Thresholds go through the same monotone map as z, so its rounding cannot matter.
        low, high = (
            _cells_of(self._keys.imag + d, biases.repeat(sizes)) for d in (-max_error, max_error)
        )
        owned = np.diff(high, prepend=-1)
        self._guide = self._values.repeat(owned)
        split = np.minimum(high - low + 1, owned)  # of the cells that each threshold is next to
        ahead = np.arange(split.sum()) - (split.cumsum() - split).repeat(split)
        self._guide[high.repeat(split) - ahead] = ~np.arange(len(split)).repeat(split)

    def lookup(self, z: Floats, out: Counts) -> None:
        """Write the counts for `z`, which has a row per column."""
        if kernels.compiled:
            self.look_up_mixing(z, _NO_ROOT, out)
        elif out.flags.c_contiguous:
            self._look_up(z, out)
        else:
            self._look_up(z, whole := np.empty(out.shape, np.int32))
            out[:] = whole

    def look_up_mixing(
        self, z: Floats, root: Floats, out: Counts, first: int = 0, rough: Singles = _NOT_MIXED
    ) -> bool:
        """The kernel's lookup of `root @ z`, for the columns from `first`.

        `rough` is that product to within `max_error`; a narrow root needs none. Returns False if
        the product's own rounding could change a count.
        """
        tables = self._spans[first : first + len(out)], self._guide, self._keys.view(float)
        return not kernels.native.look_up(
            z, root, rough, *tables, self._values, out, self.max_error
        )

    def draw_mixing(
        self, source: KernelSource, skipped: int, room: Floats, root: Floats, out: Counts
    ) -> bool:
        """The same for a narrow root, where the kernel also draws each block's `z` in `room`."""
        tables = self._spans, self._guide, self._keys.view(float), self._values
        return not kernels.native.draw_counts(
            *source, skipped, room, root, _NOT_MIXED, *tables, out, self.max_error
        )

    def _look_up(self, z: Floats, out: Counts) -> None:
        cells = _cells_of(z, self._biases, workspace("independent", z.shape))
        self._guide.take(cells, out=out, mode="wrap")
        flat = out.reshape(-1)
        unsettled = np.flatnonzero(flat < 0)
        candidates = (~flat.take(unsettled)).astype(np.intp)
        flat[unsettled] = self._values.take(self._search(z.take(unsettled), candidates))

    def _search(self, z: Floats, index: Indices) -> Indices:
        """Advance each index to the first threshold that is not below its z."""
        thresholds = self._keys.imag
        index += thresholds[index] < z
        behind = np.flatnonzero(thresholds[index] < z)
        for _ in range(4):
            if len(behind) < 64:
                break
            index[behind] += 1
            behind = behind[thresholds[index[behind]] < z[behind]]
        if len(behind):
            wanted = self._keys[index[behind]]
            wanted.imag = z[behind]
            index[behind] = self._keys.searchsorted(wanted)
        return index


def _cells_of(z: Floats, biases: Floats, scratch: Floats | None = None) -> Indices:
    biased = z.clip(-_EDGE, _EDGE, out=z if scratch is None else scratch)
    biased += biases
    cells = biased.view(np.int64)
    cells &= 2**40 - 1
    return cells


def _cell_counts(sizes: Indices) -> Indices:
    """A power of two for each marginal: enough that few cells are split, within a total budget."""
    wanted = (sizes * _CELLS_PER_THRESHOLD).clip(_USUAL_CELLS, _MOST_CELLS)
    if kernels.compiled:  # a split cell costs the kernel less than a load that misses the cache
        wanted //= 6 if len(sizes) > _CACHED_GUIDES else 2
    share = min(max(_TOTAL_CELLS, 2 * int(sizes.sum())) / int(wanted.sum()), 1)
    cells: Indices = 2 ** np.log2(np.maximum(wanted * share, _FEWEST_CELLS)).round().astype(int)
    return cells
