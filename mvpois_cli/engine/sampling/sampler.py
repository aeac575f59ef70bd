"""Rows of counts from a seed. Any range of rows can be drawn without those before it."""

import threading
from collections.abc import Iterator

import numpy as np

from mvpois_cli.arrays import Counts, Floats
from mvpois_cli.engine.matching.root import Root
from mvpois_cli.engine.sampling.normals import fill_normal
from mvpois_cli.engine.sampling.quantiles import Quantiles
from mvpois_cli.engine.threads import ordered_map

# The version of the mapping from model and seed to rows. It covers the block size, the seeding,
# `normals`, and the choice of root; docs/reproducibility.md defines it.
STREAM = 1
_BLOCK_VALUES = 2**19
_FEWEST_BLOCK_ROWS = 256

_workspace = threading.local()


class Sampler:
    def __init__(self, root: Root, quantiles: Quantiles) -> None:
        self._root, self._quantiles = root, quantiles
        self.width: int = root[-1].rows.stop
        self.block_rows = max(_BLOCK_VALUES >> (self.width - 1).bit_length(), _FEWEST_BLOCK_ROWS)

    def whole_blocks(self, rows: int) -> int:
        """The nearest number of rows that wastes no part of a block."""
        return max(round(rows / self.block_rows), 1) * self.block_rows

    def draw(self, seed: int, rows: range, out: Counts | None = None) -> Counts:
        """The given rows, as an array with one contiguous row per *column* of the dataset."""
        counts = np.empty((self.width, len(rows)), np.int32) if out is None else out
        done = 0
        for piece in self.pieces(seed, rows):
            counts[:, done : done + piece.shape[1]] = piece
            done += piece.shape[1]
        return counts

    def draw_in_parallel(self, seed: int, rows: range, threads: int) -> Counts:
        counts = np.empty((self.width, len(rows)), np.int32)

        def fill(start: int) -> None:
            part = slice(max(start, 0), start + self.block_rows)
            self.draw(seed, rows[part], counts[:, part])

        starts = range(-(rows.start % self.block_rows), len(rows), self.block_rows)
        for _ in ordered_map(fill, starts, threads):
            pass
        return counts

    def pieces(self, seed: int, rows: range) -> Iterator[Counts]:
        """The same, a block at a time. Each piece is overwritten by this thread's next."""
        size = self.block_rows
        for block in range(rows.start // size, -(-rows.stop // size) if rows else 0):
            first = block * size
            yield self._block(seed, block)[:, max(rows.start - first, 0) : rows.stop - first]

    def _block(self, seed: int, block: int) -> Counts:
        """Always a whole block: a matrix product's rounding can depend on its shape."""
        independent, correlated, counts = _buffers((self.width, self.block_rows))
        bits = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(block,)))
        fill_normal(bits, independent.reshape(-1), correlated.reshape(-1).view(np.int64))
        for panel in self._root:
            np.matmul(panel.values, independent[panel.columns], out=correlated[panel.rows])
        self._quantiles.lookup(correlated, counts, scratch=independent)
        return counts


def _buffers(shape: tuple[int, int]) -> tuple[Floats, Floats, Counts]:
    """This thread's working arrays, kept between blocks so that they stay in cache."""
    if getattr(_workspace, "shape", None) != shape:
        _workspace.arrays = np.empty(shape), np.empty(shape), np.empty(shape, np.int32)
        _workspace.shape = shape
    arrays: tuple[Floats, Floats, Counts] = _workspace.arrays
    return arrays
