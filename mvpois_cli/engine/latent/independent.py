"""The normals of NORTA: standard normals, multiplied by a root of the latent matrix."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mvpois_cli import kernels
from mvpois_cli.arrays import Floats, Indices
from mvpois_cli.engine.latent.ziggurat import KernelSource, Key, fill_normal, kernel_source
from mvpois_cli.engine.matching.root import Root
from mvpois_cli.engine.threads import workspace

_BLOCK_VALUES = _VALUES_TOGETHER = 2**19
_FEWEST_BLOCK_ROWS = 256


def normals_space(width: int, rows: int) -> Floats:
    """A padded workspace. Rows a power of two apart would compete for the same cache lines."""
    space: Floats = workspace("normals", (width, rows + 8 * kernels.compiled))
    return space[:, :rows]


def _spaces(spare: Floats) -> tuple[Floats, Floats, Indices]:
    """Room for independent normals in the shape of `spare`, the same flat, and scratch space."""
    normals: Floats = workspace("independent", spare.shape)
    if spare.flags.c_contiguous:
        return normals, normals.ravel(), spare.ravel().view(np.int64)
    values_per_key = math.prod(spare.shape[-2:])
    return normals, normals.ravel(), workspace("scratch", (values_per_key,), np.int64)


class Mixer:
    """Draws correlated normals, a row for each column, that depend on a seed and a key alone."""

    def __init__(self, root: Root) -> None:
        self._root = root
        self.width: int = root[-1].rows.stop

    def fill(self, seed: int, keys: Sequence[Key], out: Floats) -> None:
        """`out[k]` takes the normals of `keys[k]`."""
        # The kernel draws several in one call. NumPy is quicker with one, which stays in the cache.
        step = max(_VALUES_TOGETHER // (out[0].size or 1), 1) if kernels.compiled else 1
        for first in range(0, len(keys), step):
            part = out[first : first + step]
            normals, flat, scratch = _spaces(part)
            fill_normal(seed, keys[first : first + step], flat, scratch)
            self.mix(normals, part)

    def mix(self, independent: Floats, out: Floats) -> Floats:
        """Rounding can depend on a product's shape, so a key must always be given the same one."""
        for panel in self._root:
            terms = independent[..., panel.columns, :]
            np.matmul(panel.values, terms, out=out[..., panel.rows, :])
        return out


class IndependentNormals:
    """Rows that are independent of each other, in blocks of one size."""

    def __init__(self, root: Root) -> None:
        self.root, self._mixer = root, Mixer(root)
        self.width = self._mixer.width
        self.block_rows = max(_BLOCK_VALUES >> (self.width - 1).bit_length(), _FEWEST_BLOCK_ROWS)

    def edges(self, rows: range) -> Iterator[int]:
        return iter(range(rows.start - rows.start % self.block_rows, rows.stop, self.block_rows))

    def pieces(self, seed: int, rows: range) -> Iterator[Floats]:
        return (self.mixed(independent)[:, part] for independent, part in self.unmixed(seed, rows))

    def unmixed(self, seed: int, rows: range) -> Iterator[tuple[Floats, slice]]:
        """Each block's independent normals, and which of its rows are wanted."""
        size = self.block_rows
        normals, flat, scratch = _spaces(normals_space(self.width, size))
        for at in self.edges(rows) if rows else ():
            fill_normal(seed, [(at // size,)], flat, scratch)
            yield normals, slice(max(rows.start - at, 0), min(rows.stop - at, size))

    def for_kernel(self, seed: int, rows: range) -> tuple[KernelSource, int, Floats]:
        """For a kernel that does the work of `unmixed` itself.

        The blocks' source, the rows that the first has to skip, and room for one block.
        """
        size = self.block_rows
        normals, _, scratch = _spaces(normals_space(self.width, size))
        keys = [(at // size,) for at in self.edges(rows)]
        return kernel_source(seed, keys, scratch), rows.start % size, normals

    def mixed(self, independent: Floats) -> Floats:
        return self._mixer.mix(independent, normals_space(*independent.shape))
