"""Rows of counts from a seed. Any range of rows can be drawn without those before it."""

import functools
import itertools
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from mvpois_cli import kernels
from mvpois_cli.arrays import Counts, Floats, Indices
from mvpois_cli.engine.latent.autoregression import ROUGH_ERROR
from mvpois_cli.engine.latent.autoregressive import AutoregressiveNormals
from mvpois_cli.engine.latent.independent import IndependentNormals
from mvpois_cli.engine.latent.ziggurat import prepare_ziggurat
from mvpois_cli.engine.sampling.lookup import Lookup
from mvpois_cli.engine.sampling.single_precision import SinglePrecisionMixer
from mvpois_cli.engine.threads import blas_threads, ordered_map, workspace

# The versions of the mapping from model and seed to rows: for independent rows, with
# autocorrelation, and with delays, interleaved subjects, arrival times or blanks. Each
# covers the blocks, the seeding, the ziggurat and the choice of root; see docs/reproducibility.md.
PLAIN_STREAM, SERIES_STREAM, STREAM = 1, 2, 3
_BLOCKS_TOGETHER = 4
_BLOCKS_IN_ONE_CALL = 8  # more would save little Python, and one undecided count redraws them all
_TASKS_PER_THREAD, _MOST_TASK_BLOCKS = 8, 16  # enough tasks for the threads to finish together
_MOST_KEPT_PLACES = 2**16


class Normals(Protocol):
    """A source of latent normals, from `engine.latent`."""

    width: int
    block_rows: int

    def edges(self, rows: range) -> Iterator[int]:
        """The first row of each block that holds any of these."""

    def pieces(self, seed: int, rows: range) -> Iterator[Floats]:
        """These rows' normals, a block at a time, with an array row for each column."""


class Sampler:
    """Row i takes its rates from the design's row `i % replicate_rows % design_rows`."""

    def __init__(
        self, normals: Normals, lookup: Lookup, replicate_rows: int = 1, design_rows: int = 1
    ) -> None:
        self._normals, self._lookup = normals, lookup
        self._replicate_rows, self._design_rows = max(replicate_rows, 1), design_rows
        self.width, self.block_rows = normals.width, normals.block_rows
        self._rough_credit = 4  # a lost update changes no count
        self._single = None
        if isinstance(normals, IndependentNormals) and lookup.mixes_in_single:
            self._single = SinglePrecisionMixer(normals, lookup.tables)

    def whole_blocks(self, rows: int) -> int:
        """The nearest number of rows that wastes no part of a block."""
        return max(round(rows / self.block_rows), 1) * self.block_rows

    def draw(self, seed: int, rows: range, out: Counts | None = None) -> Counts:
        """The given rows, as an array with one contiguous row per *column* of the dataset."""
        counts = np.empty((self.width, len(rows)), np.int32) if out is None else out
        normals = self._normals
        if kernels.compiled and self._single:
            for part in self._split(rows, _BLOCKS_IN_ONE_CALL):
                own = counts[:, _within(rows, part)]
                if not self._single.fill(seed, part, own):
                    self._lookup.fill(self._blocks(seed, part, own))
        elif isinstance(normals, AutoregressiveNormals) and (rough := normals.rough):
            for block in self._split(rows, 1):
                own = counts[:, _within(rows, block)]
                if not self._fill_roughly(rough, seed, block, own):
                    self._lookup.fill(self._blocks(seed, block, own))
        else:
            self._lookup.fill(self._blocks(seed, rows, counts))
        return counts

    def prepare(self, rows: int) -> None:
        """Set up for drawing so many rows, once, before threads share the work."""
        prepare_ziggurat()
        self._lookup.prepare(rows)

    def draw_in_parallel(self, seed: int, rows: range, threads: int) -> Counts:
        self.prepare(len(rows))
        counts = np.empty((self.width, len(rows)), np.int32)

        def fill(part: range) -> None:
            self.draw(seed, part, counts[:, _within(rows, part)])

        together = len(rows) // (self.block_rows * threads * _TASKS_PER_THREAD)
        parts = list(self._split(rows, min(max(together, 1), _MOST_TASK_BLOCKS)))
        if len(parts) <= 1:
            with blas_threads(1):
                return self.draw(seed, rows, counts)
        for _ in ordered_map(fill, parts, threads):
            pass
        return counts

    def pieces(self, seed: int, rows: range) -> Iterator[Counts]:
        """As `draw`, a few blocks at a time. Each piece is overwritten by this thread's next."""
        for part in self._split(rows, _BLOCKS_TOGETHER if self._lookup.needs_rows else 1):
            yield self.draw(seed, part, workspace("counts", (self.width, len(part)), np.int32))

    def _split(self, rows: range, blocks: int) -> Iterator[range]:
        """Into parts of so many blocks."""
        edges = [rows.start, *itertools.islice(self._normals.edges(rows), blocks, None, blocks)]
        return itertools.starmap(range, itertools.pairwise([*edges, rows.stop] if rows else ()))

    def _fill_roughly(self, rough: Normals, seed: int, rows: range, out: Counts) -> bool:
        """One block's counts, if they are the same at both ends of the normals' error."""
        # It seldom works where thresholds are dense, and does not pay where lookups are slow.
        if self._rough_credit < 0 or not self._lookup.is_quick():
            return False
        [z] = rough.pieces(seed, rows)
        places = self._places(rows.start, len(rows)) if self._lookup.needs_rows else None
        upper = workspace("upper counts", out.shape, np.int32)

        def ends() -> Iterator[tuple[Floats, Indices | None, Counts]]:
            yield np.subtract(z, ROUGH_ERROR, out=z), places, out
            yield np.add(z, 2 * ROUGH_ERROR, out=z), places, upper

        self._lookup.fill(ends())
        is_settled = np.array_equal(out, upper)
        self._rough_credit += 1 if is_settled else -2
        return is_settled

    def _blocks(
        self, seed: int, rows: range, counts: Counts
    ) -> Iterator[tuple[Floats, Indices | None, Counts]]:
        done = 0
        for z in self._normals.pieces(seed, rows):
            size = z.shape[1]
            places = self._places(rows.start + done, size) if self._lookup.needs_rows else None
            yield z, places, counts[:, done : done + size]
            done += size

    def _places(self, row: int, size: int) -> Indices:
        first = row % self._replicate_rows
        if first + size <= len(self._first_places):
            return self._first_places[first : first + size]
        return self._places_from(first, size)

    @functools.cached_property
    def _first_places(self) -> Indices:
        """Short replicates go through these again and again."""
        is_short = self._replicate_rows <= self.block_rows <= _MOST_KEPT_PLACES
        return self._places_from(0, (self._replicate_rows + self.block_rows) * is_short)

    def _places_from(self, first: int, size: int) -> Indices:
        places = np.arange(first, first + size)
        for cycle in (self._replicate_rows, self._design_rows):
            if first + size > cycle:
                # NumPy divides by a constant faster than it takes a remainder.
                places -= places // cycle * cycle
        return places


def _within(rows: range, part: range) -> slice:
    """Where some of the rows lie in an array that holds them all."""
    return slice(part.start - rows.start, part.stop - rows.start)
