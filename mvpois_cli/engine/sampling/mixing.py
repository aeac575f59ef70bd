"""Correlated normals for a seed and a key, and the arrays that each thread draws them in."""

import math
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from mvpois_cli.arrays import Floats
from mvpois_cli.engine.matching.root import Root
from mvpois_cli.engine.sampling.normals import fill_normal

_BLOCK_VALUES = 2**19
_FEWEST_BLOCK_ROWS = 256

_local = threading.local()


def workspace(purpose: str, shape: tuple[int, ...], dtype: Any = np.float64) -> Any:
    """This thread's array for a purpose, kept between blocks so that it stays in cache."""
    size, kept = math.prod(shape), getattr(_local, purpose, None)
    if kept is None or not size <= len(kept) <= max(8 * size, _BLOCK_VALUES):
        setattr(_local, purpose, kept := np.empty(size, dtype))
    return kept[:size].reshape(shape)


class Mixer:
    def __init__(self, root: Root) -> None:
        self._root = root
        self.width: int = root[-1].rows.stop

    def fill(self, seed: int, key: tuple[int, ...], out: Floats) -> Floats:
        """A key always fills the same shape: a matrix product's rounding can depend on that."""
        independent = workspace("independent", out.shape)
        scratch = out if out.flags.c_contiguous else workspace("scratch", out.shape)
        seeds = np.random.SeedSequence(seed, spawn_key=key)
        fill_normal(seeds, independent.reshape(-1), scratch.reshape(-1).view(np.int64))
        for panel in self._root:
            np.matmul(panel.values, independent[panel.columns], out=out[panel.rows])
        return out


class IndependentNormals:
    """Rows without memory, in blocks of one size."""

    def __init__(self, root: Root) -> None:
        self._mixer = Mixer(root)
        self.width = self._mixer.width
        self.block_rows = max(_BLOCK_VALUES >> (self.width - 1).bit_length(), _FEWEST_BLOCK_ROWS)

    def edges(self, rows: range) -> Iterator[int]:
        return iter(range(rows.start - rows.start % self.block_rows, rows.stop, self.block_rows))

    def pieces(self, seed: int, rows: range) -> Iterator[Floats]:
        size = self.block_rows
        for block in range(rows.start // size, -(-rows.stop // size) if rows else 0):
            z = self._mixer.fill(seed, (block,), workspace("normals", (self.width, size)))
            yield z[:, max(rows.start - block * size, 0) : rows.stop - block * size]
