"""The general case: each count against the distribution of its own row."""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from mvpois_cli import limits
from mvpois_cli.arrays import Flags, Floats, Indices
from mvpois_cli.engine.threads import blas_threads, ordered_map
from mvpois_cli.spec.spec import Spec
from mvpois_cli.statistics.moments import PairSums
from mvpois_cli.statistics.tail_bounds import BIN_EDGES
from mvpois_cli.verification.accumulate.column_tally import BlockTally
from mvpois_cli.verification.accumulate.series_order import (
    DelayAlignment,
    SeriesOrder,
    SeriesScores,
)
from mvpois_cli.verification.accumulate.sums import CountSums, Outlier
from mvpois_cli.verification.read.blocks import BlockReader
from mvpois_cli.verification.read.count_block import CountBlock
from mvpois_cli.verification.read.shape import ExpectedShape

_BLOCK_VALUES, _FEWEST_BLOCK_ROWS = 2**19, 4096
_MOST_THREADED = 128  # columns; past this, the blocks in flight would take too much memory
_RARE, _ROUNDING = 1e-6, 1e-11  # probabilities
_PICTURED_ROWS = 1500


class ResidualBlock(NamedTuple):
    """The matrices have a row for each column, and 0 in a cell that is constant or bad."""

    within: Indices  # each row's place in its replicate
    rows: Indices  # and among the design's rows
    follows: bool  # whether it carries on from the last block
    residuals: Floats  # the counts less their means
    scores: Floats  # what the spec's measure correlates, standardised
    varies: Flags


class Listener(Protocol):
    def add(self, block: ResidualBlock) -> None:
        """The rows come in the data's order."""

    def add_series(self, block: SeriesScores) -> None:
        """The same rows come series by series."""


class _Transformed(NamedTuple):
    block: CountBlock
    within: Indices
    rows: Indices
    tally: BlockTally
    outliers: dict[int, Outlier]


class ResidualSums(CountSums):
    """Each of the `listeners` is given every block's residuals."""

    def __init__(self, spec: Spec, shape: ExpectedShape, listeners: Sequence[Listener]) -> None:
        super().__init__(spec)
        self._series_order = SeriesOrder(shape)
        self._alignment = DelayAlignment(np.array(spec.delays)) if spec.has_delays else None
        self._shape, self._listeners, self.pairs = shape, listeners, PairSums(len(spec.names))
        self._frequencies = np.zeros((len(spec.names), len(BIN_EDGES) + 1))
        self.frequencies = list(self._frequencies)
        self._origins[:] = [own.moments(np.zeros(1, np.intp))[0][0] for own in self.distributions]
        self.first_rows: Indices = np.empty(0, np.intp)  # a stretch of one series, for a picture
        self.first_counts: Floats = np.empty((len(spec.names), 0))

    def accumulate(self, reader: BlockReader) -> None:
        order, threads = len(self.spec.names), min(limits.usable_processors(), 3)
        size = max(_BLOCK_VALUES // order, _FEWEST_BLOCK_ROWS)
        blocks = (piece for block in reader.blocks() for piece in block.split(size))
        tasks = ((block, self._shape.total_rows or reader.rows_read) for block in blocks)
        each = functools.partial(ordered_map, threads=threads) if order <= _MOST_THREADED else map
        with blas_threads(1):
            for transformed in each(lambda task: self._transform(*task), tasks):
                self._add(transformed)
            self._add_series(self._series_order.finish())
        if self._alignment:
            self.pairs.add(self._alignment.last_scores, self._alignment.last_varies)

    def probabilities(self, j: int) -> Floats:
        return np.diff(BIN_EDGES, prepend=0, append=1)

    def _transform(self, block: CountBlock, total: int) -> _Transformed:
        """The costly part, which adds to no sum and so may run on any thread."""
        order, length = len(block.counts), self._shape.replicate_rows
        rows = within = _wrapped(block.first % length, block.rows, length)
        if length > self.spec.design.length:
            rows = within % self.spec.design.length
        tally, outliers = BlockTally(block.first, block.rows, order), {}
        for j in range(order):
            if outlier := self._tally_column(block, j, rows, total, tally):
                outliers[j] = outlier
        return _Transformed(block, within, rows, tally, outliers)

    def _tally_column(
        self, block: CountBlock, j: int, rows: Indices, total: int, tally: BlockTally
    ) -> Outlier | None:
        """Returns its least probable count, if that is rare and may be the least so far."""
        distribution, counts = self.distributions[j], np.require(block.counts[j], float, ["C", "A"])
        if block.counts[j].dtype.kind == "f" and (bad := np.isnan(counts)).any():
            filled = np.where(bad, np.floor(distribution.moments(rows)[0]), counts)
            placed = distribution.place(rows, filled, total)._replace(counts=counts)
        else:
            placed = distribution.place(rows, counts, total)
        least, outlier = self.outliers.get(j), None
        rarity = min(2 * least.probability + _ROUNDING, _RARE) if least else _RARE
        if len(rare := tally.fill(j, placed, self._origins[j], rarity)):
            low, high = distribution.thresholds(rows[rare], counts[rare])
            tails = np.where(high > low, ndtr(np.minimum(-low, high)), 0)
            at = int(rare[tails.argmin()])
            outlier = self._outlier(block, j, at, int(rows[at]), float(tails.min()))
            if not outlier.probability:  # a count that cannot occur is in no sum
                possible = counts.copy()
                possible[rare[tails == 0]] = np.nan
                tally.fill(j, placed._replace(counts=possible), self._origins[j], rarity)
        if self.spec.measure == "spearman":
            ranks = (placed.low + placed.high - 1) * tally.varies[j]
            tally.scores[j] = ranks / np.maximum(2 * distribution.rank_sd(rows), 1e-300)
        return outlier

    def _add(self, transformed: _Transformed) -> None:
        block, within, rows, tally, outliers = transformed
        follows = bool(self.segments) and self.segments[-1].stop == block.first
        start = self.segments.pop().start if follows else block.first
        self.segments.append(range(start, block.first + block.rows))
        totals = self.cells, self.varying, self.residuals, self.squares, *self._powers
        for total, sums in zip(totals, tally.sums.T, strict=True):
            total += sums
        self._frequencies += tally.frequencies
        for j, outlier in outliers.items():
            if j not in self.outliers or outlier.probability < self.outliers[j].probability:
                self.outliers[j] = outlier
        residuals, scores, varies = tally.residuals, tally.scores, tally.varies
        for listener in self._listeners:
            listener.add(ResidualBlock(within, rows, follows, residuals, scores, varies))
        self._add_series(self._series_order.add(within, scores, varies, follows))
        is_unbroken = len(self.first_rows) == block.first - start
        if len(self.segments) == 1 and (is_unbroken or self.spec.design.series_order is not None):
            self._keep_for_picture(within, block)

    def _add_series(self, blocks: Iterable[SeriesScores]) -> None:
        for block in blocks:
            self.pairs.add(*(self._alignment.add(block) if self._alignment else block[:2]))
            for listener in self._listeners:
                listener.add_series(block)

    def _keep_for_picture(self, within: Indices, block: CountBlock) -> None:
        if (order := self.spec.design.series_order) is not None:  # the first subject's rows
            own = np.isin(within, order[: self._shape.series_ends[0]][:_PICTURED_ROWS])
            own &= np.arange(block.rows) + block.first < self.segments[0].start + len(order)
            self.first_rows = np.append(self.first_rows, within[own])
            self.first_counts = np.hstack([self.first_counts, [c[own] for c in block.counts]])
            return
        first = int(self.first_rows[0] if len(self.first_rows) else within[0])
        ends = self._shape.series_ends
        end = min(int(ends[ends.searchsorted(first, "right")]), self._shape.replicate_rows)
        room = min(end - first, _PICTURED_ROWS) - len(self.first_rows)
        self.first_rows = np.append(self.first_rows, within[:room])
        self.first_counts = np.hstack([self.first_counts, [own[:room] for own in block.counts]])


def _wrapped(first: int, size: int, period: int) -> Indices:
    """Counting from `first`, and starting over at `period`. The array may be shared."""
    if first + size <= period:
        return np.arange(first, first + size)
    if period <= size:
        return _cycles(period, size)[first : first + size]
    return np.concatenate([np.arange(first, period), np.arange(first + size - period)])


@functools.lru_cache(maxsize=2)
def _cycles(period: int, size: int) -> Indices:
    numbers = np.arange(period + size) % period
    numbers.flags.writeable = False
    return numbers
