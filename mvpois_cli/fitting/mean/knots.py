"""Where a level bends: backward elimination of a fine linear spline's knots, by Wald tests."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from mvpois_cli.arrays import Flags, Floats, Indices
from mvpois_cli.fitting import tuning

_MOST_BINS, _NARROWEST, _STRETCHES, _APART = 256, 2, 12, 5
# Added to each row's count and mean, as a share of the average: a quiet spell needs no detail.
_FLOOR = 0.003


class BinnedLogs(NamedTuple):
    """The log of counts over their means, in bins of `width` times. `variances` are its noise."""

    logs: Floats
    variances: Floats
    is_seen: Flags
    width: int
    times: int

    def variance(self) -> float:
        return float(self.logs[self.is_seen].var())

    def signal(self) -> float:
        """The variance less the noise.

        `variances` overstate the noise where most bins are empty. Half the mean square of the
        successive differences estimates it too, and the lower estimate is taken.
        """
        from_differences = np.mean(np.diff(self.logs) ** 2) / 2
        noise = float(min(self.variances[self.is_seen].mean(), from_differences))
        return max(self.variance() - noise, 0)


def binned_logs(counts: Floats, means: Floats, times: Indices) -> BinnedLogs:
    """Row i is at the time `times[i]`. A row whose mean is 0 is left out."""
    count = int(times.max()) + 1
    width = max(math.ceil(count / _MOST_BINS), _NARROWEST)
    seen, expected = np.bincount(times // width, counts), np.bincount(times // width, means)
    expected *= seen.sum() / expected.sum()
    is_seen, floor = expected > 0, 0.5 + _FLOOR * seen.mean()
    own = np.log((seen + floor) / (expected + floor))[is_seen]
    logs = np.interp(np.arange(len(seen)), np.flatnonzero(is_seen), own)
    # The noise beyond Poisson's shows in the second differences, whose median ignores the bends.
    poisson, bends = 1 / (seen + floor), np.diff(own, 2)
    noise = np.median(bends**2) / (6 * 0.455) if len(bends) else 0
    extra = max(noise - np.median(poisson[is_seen]), tuning.LEVEL_PRECISION**2)
    return BinnedLogs(logs, np.where(is_seen, poisson + extra, 100), is_seen, width, count)


def needed_knots(binned: BinnedLogs) -> Indices:
    """As places among the times. The knot whose bend is least significant goes, until none can."""
    logs, covariances = binned.logs.copy(), np.diag(binned.variances)
    knots = np.arange(len(logs))
    most = min(tuning.MOST_KNOTS, binned.times // tuning.TIMES_PER_KNOT)
    least = tuning.bic_penalty(1, binned.times)
    while len(knots) > 2:
        triples = np.column_stack([knots[:-2], knots[1:-1], knots[2:]])
        share = (knots[1:-1] - knots[:-2]) / (knots[2:] - knots[:-2])
        bend = np.column_stack([share - 1, np.ones(len(share)), -share])
        blocks = covariances[triples[:, :, None], triples[:, None, :]]
        sizes = (bend * logs[triples]).sum(axis=1)
        variances = np.einsum("ka,kab,kb->k", bend, blocks, bend).clip(1e-15)
        tests = sizes**2 / variances + 1e-9 * np.arange(len(sizes))  # no ties
        if tests.min() > least and len(knots) <= most:
            break
        # Those that are next to nothing, and weaker than any near them, go together.
        gone = np.flatnonzero(
            tests <= minimum_filter1d(tests, _APART).clip(max=max(tests.min(), 1))
        )
        pulls = np.einsum("ka,kan->kn", bend[gone], covariances[triples[gone]])
        joint = np.einsum("ka,jka->jk", bend[gone], pulls[:, triples[gone]])
        weights = np.linalg.solve(joint + 1e-15 * np.eye(len(gone)), pulls)
        logs -= sizes[gone] @ weights
        covariances -= pulls.T @ weights
        knots = np.delete(knots, gone + 1)
    places = (knots * binned.width + binned.width // 2).clip(max=binned.times - 1)
    return np.unique([0, *places[1:-1], binned.times - 1])


def further_knots(counts: Floats, means: Floats, times: Indices, knots: Indices) -> Indices:
    """One in each stretch whose total is missed, as a trough's may be beside a peak."""
    count = int(times.max()) + 1
    edges = np.unique(np.linspace(0, count, _STRETCHES + 1).round().astype(int))
    stretch = edges.searchsorted(times, "right") - 1
    seen, expected = np.bincount(stretch, counts), np.bincount(stretch, means)
    padding = 0.01 * seen.mean()
    is_missed = np.abs(np.log((seen + padding) / (expected + padding))) > math.log(
        tuning.STRETCH_RATIO
    )
    noise = np.bincount(stretch, np.diff(counts - means, prepend=0) ** 2) / 2
    is_missed &= (seen - expected) ** 2 > 2 * np.maximum(noise, expected)
    found = []
    for at in np.flatnonzero(is_missed).tolist():
        inside = np.arange(edges[at], edges[at + 1])
        distances = np.abs(inside[:, None] - knots).min(axis=1)
        found += [inside[distances.argmax()]] * int(distances.max() > 1)
    return np.array(found, np.int64)
