"""Tests whose false-alarm rates hold at any number of rows and however rare the counts.

Normal and chi-squared approximations fail in just the far tails that thousands of simultaneous
tests reach, so these are exact probabilities or upper bounds on them.
"""

import math

import numpy as np
from scipy.special import betainc, erfcx

from mvpois_cli.arrays import Floats

_BERRY_ESSEEN = 0.4748
_TAIL = 4.0 ** np.arange(-15, -2)
_BIN_EDGES = np.concatenate([_TAIL, np.arange(1, 32) / 32, 1 - _TAIL[::-1]])


def goodness_of_fit(pmf: Floats, observed: Floats) -> float:
    """A p-value from exact binomial tests of each bin and each running total, by Bonferroni."""
    rows = observed.sum()
    starts = np.unique(np.append(0, pmf.cumsum().searchsorted(_BIN_EDGES) + 1))
    starts = starts[starts < len(pmf)]
    if len(starts) < 2 or not rows:
        return 1.0
    chance, seen = np.add.reduceat(pmf, starts), np.add.reduceat(observed, starts)
    chance = np.append(chance, chance.cumsum()[1:-2]).clip(0, 1)
    seen = np.append(seen, seen.cumsum()[1:-2])
    at_least = np.where(seen > 0, betainc(np.maximum(seen, 1), rows - seen + 1, chance), 1)
    at_most = np.where(seen < rows, betainc(np.maximum(rows - seen, 1), seen + 1, 1 - chance), 1)
    return min(float(2 * len(chance) * np.minimum(at_least, at_most).min()), 1.0)


def mean_is_implausible(values: Floats, pmf: Floats, rows: int, mean: float, level: float) -> bool:
    """Whether `rows` draws from a table would rarely average so far out: a two-sided test."""
    sign = 1 if mean > values @ pmf else -1
    return _upper_tail(sign * (values - mean), pmf, rows, level / 20) < level / 2


def _upper_tail(values: Floats, pmf: Floats, rows: int, allowance: float) -> float:
    """An upper bound on the chance that `rows` draws sum to 0 or more.

    The largest values, which would make the bound useless, are set aside as long as the chance of
    meeting any stays within `allowance`. For the rest it is Chernoff's bound, sharpened by
    applying the Berry-Esseen theorem to the tilted distribution.
    """
    order = values.argsort()[::-1]
    chance_of_any = rows * pmf[order].cumsum()
    dropped = int(chance_of_any.searchsorted(allowance, side="right"))
    set_aside = float(chance_of_any[dropped - 1]) if dropped else 0.0
    kept = order[dropped:][pmf[order[dropped:]] > 0]
    values, pmf = values[kept], pmf[kept]
    if values[0] <= 0:
        return set_aside + float(pmf[values == 0].sum()) ** rows
    if values @ pmf >= 0:
        return 1.0

    # Newton's method for the tilt under which the mean is 0. Any tilt gives a valid bound.
    tilt, low, high = 0.0, 0.0, 700 / values[0]
    for _ in range(200):
        weights = pmf * np.exp(tilt * values)
        total = weights.sum()
        weights /= total
        mean = float(weights @ values)
        variance = float(weights @ (values - mean) ** 2)
        if centred := abs(mean) * math.sqrt(rows) < 1e-4 * math.sqrt(variance):
            break
        low, high = (tilt, high) if mean < 0 else (low, tilt)
        step = tilt - mean / max(variance, 1e-300)
        tilt = step if low < step < high and abs(mean) < math.sqrt(variance) else (low + high) / 2
    factor = 1.0
    if centred:
        skew = weights @ np.abs(values) ** 3 / variance**1.5
        normal = erfcx(tilt * math.sqrt(rows * variance / 2)) / 2
        factor = min(normal + 2 * _BERRY_ESSEEN * skew / math.sqrt(rows), 1.0)
    return set_aside + factor * math.exp(min(rows * math.log(total), 0))
