"""Long runs of zeros that start or stop abruptly, as when a product is not on sale."""

import math
from typing import NamedTuple

import numpy as np

from mvpois_cli.arrays import Floats

_LEAST_ROWS, _LEAST_SHARE, _MOST_RUNS = 10, 0.04, 3
_SURPRISE = 30  # minus the log of the chance of so long a run
_NEIGHBOURS, _ABRUPT = 7, 0.2


class Run(NamedTuple):
    first: int
    last: int
    is_final: bool  # whether no count follows it


def zero_runs(counts: Floats) -> list[Run]:
    """In one series, with NaN for a gap. Runs that recur, as out of season, are not among them."""
    rows = np.flatnonzero(~np.isnan(counts))
    seen = counts[rows]
    edges = np.flatnonzero(np.diff(seen == 0, prepend=False, append=False)).reshape(-1, 2)
    lengths = edges[:, 1] - edges[:, 0]
    long = lengths >= max(_LEAST_ROWS, _LEAST_SHARE * len(seen))
    if not 0 < long.sum() <= _MOST_RUNS or not seen.any():
        return []
    # The chance that a zero follows a zero, in the other runs.
    stay = (lengths[~long].sum() - (~long).sum() + 0.5) / (lengths[~long].sum() + 2)
    usual = seen.sum() / (len(seen) - lengths[long].sum())
    runs = []
    for start, stop in edges[long].tolist():
        sides = seen[max(start - _NEIGHBOURS, 0) : start], seen[stop : stop + _NEIGHBOURS]
        is_abrupt = max(side.mean() for side in sides if len(side)) > _ABRUPT * usual
        surprise = (stop - start) * min(-math.log(stay), 2 * usual)
        if is_abrupt and surprise > _SURPRISE:
            runs.append(Run(int(rows[start]), int(rows[stop - 1]), stop == len(seen)))
    return runs
