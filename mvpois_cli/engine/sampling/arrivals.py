"""The times of counted arrivals: uniform within their steps, independent, and put in order."""

import numpy as np
from numpy.typing import NDArray

from mvpois_cli import kernels
from mvpois_cli.arrays import Counts, Indices
from mvpois_cli.engine.sampling import counter

_AT_ONCE = 2**15  # arrivals, so that the work on them stays in the processor's cache


def arrival_offsets(
    seed: int, rows: Indices, counts: Counts, widths: Indices
) -> tuple[NDArray[np.int64], Counts]:
    """Each arrival's distance from its step's start, and its column, by step and then by time.

    Step i is the dataset's row `rows[i]`. It has the `counts[:, i]`, and lasts `widths[i]` ticks.
    """
    totals = counts.sum(axis=0, dtype=np.int64)
    ends = totals.cumsum()
    offsets, columns = np.empty(totals.sum(), np.int64), np.empty(totals.sum(), np.int32)
    keys = counter.words(counter.stream_key(seed, counter.ARRIVAL_TIMES), rows)
    if kernels.compiled:
        arrays = np.ascontiguousarray(counts, np.int32), np.ascontiguousarray(widths, np.int64)
        kernels.native.spread_arrivals(keys, *arrays, offsets, columns)
        return offsets, columns
    first = 0
    while first < len(rows):
        done = int(ends[first] - totals[first])
        stop = max(int(ends.searchsorted(done + _AT_ONCE, "right")), first + 1)
        steps, own = slice(first, stop), slice(done, ends[stop - 1])
        offsets[own], columns[own] = _sorted(
            keys[steps], counts[:, steps], totals[steps], widths[steps]
        )
        first = stop
    return offsets, columns


def _sorted(
    keys: counter.Words, counts: Counts, totals: Indices, widths: Indices
) -> tuple[Indices, Indices]:
    numbers = np.arange(totals.sum()) - (totals.cumsum() - totals).repeat(totals)
    shares = counter.uniforms(keys.repeat(totals), numbers)
    shares *= widths.repeat(totals) if np.ptp(widths) else widths[0]
    offsets = shares.astype(np.int64)
    columns = np.tile(np.arange(len(counts)), len(totals)).repeat(counts.T.ravel())
    steps = np.arange(len(totals)).repeat(totals)
    column_bits, offset_bits = (len(counts) - 1).bit_length(), int(widths.max()).bit_length()
    if len(totals).bit_length() + offset_bits + column_bits > 63:
        order = np.lexsort((columns, offsets, steps))
        return offsets[order], columns[order]
    # One sort of whole numbers is several times quicker than finding an order.
    packed = (steps << offset_bits | offsets) << column_bits | columns
    packed.sort()
    return packed >> column_bits & (1 << offset_bits) - 1, packed & (1 << column_bits) - 1
