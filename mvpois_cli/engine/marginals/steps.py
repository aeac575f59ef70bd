"""Step functions of a standard normal, whose covariances the rest of the engine computes."""

import itertools
from dataclasses import dataclass

import numpy as np

from mvpois_cli.arrays import Floats, Indices

_STEPS_PER_PASS = 2**14
_ORDER = 12
_ANGLES = np.pi * (np.arange(_ORDER)[::-1] + 0.5) / _ORDER
_NODES = np.cos(_ANGLES)
# From a cell's Chebyshev moments to the heights at its Chebyshev nodes.
_HEIGHTS_FROM_MOMENTS = np.cos(np.outer(np.arange(_ORDER), _ANGLES)) * 2 / _ORDER
_HEIGHTS_FROM_MOMENTS[0] /= 2


@dataclass(frozen=True, eq=False)
class Steps:
    """A function of z that rises by `heights[k]` at the sorted points `at[k]`."""

    at: Floats
    heights: Floats

    def mirrored(self) -> "Steps":
        """The function -f(-z), which turns a negative latent correlation into a positive one."""
        return Steps(-self.at[::-1], self.heights[::-1])

    def coarsened(self, width: float) -> "Steps":
        """Fewer steps that give the same sum against any function smooth on the scale of `width`.

        Each crowded cell of that width is replaced by steps at its Chebyshev nodes with the same
        polynomial moments. That bounds the work for a rate of 1e9 or a tail of a million counts.
        """
        if not (self.at[_ORDER:] - self.at[:-_ORDER] < width).any():
            return self
        cells = np.floor(self.at / width)
        starts = np.append(0, np.flatnonzero(cells[1:] != cells[:-1]) + 1)
        sizes = np.diff(starts, append=len(cells))
        crowded = sizes > _ORDER

        moments = np.empty((len(starts), _ORDER))
        cuts = [0, *(np.flatnonzero(np.diff(starts // _STEPS_PER_PASS)) + 1).tolist(), len(starts)]
        for first, last in itertools.pairwise(cuts):
            part = slice(starts[first], starts[last - 1] + sizes[last - 1])
            x = 2 * (self.at[part] / width - cells[part]) - 1
            moments[first:last] = _moments(x, self.heights[part], starts[first:last] - part.start)

        kept = np.repeat(~crowded, sizes)
        nodes = (cells[starts[crowded], None] + (_NODES + 1) / 2) * width
        heights = np.einsum("cm,mn->cn", moments[crowded], _HEIGHTS_FROM_MOMENTS)
        at = np.append(self.at[kept], nodes)
        order = at.argsort(kind="stable")
        return Steps(at[order], np.append(self.heights[kept], heights)[order])


def _moments(x: Floats, heights: Floats, starts: Indices) -> Floats:
    """Each cell's sums of height times the Chebyshev polynomials, with `x` from -1 to 1."""
    moments = np.empty((len(starts), _ORDER))
    term, following, twice = heights, heights * x, 2 * x
    for degree in range(_ORDER):
        moments[:, degree] = np.add.reduceat(term, starts)
        term, following = following, twice * following - term
    return moments
