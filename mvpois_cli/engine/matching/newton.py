"""Roots of many increasing curves at once."""

from collections.abc import Callable

import numpy as np

from mvpois_cli.arrays import Floats, Indices

# From points, and the positions of the curves that they belong to, to values and slopes.
_Curve = Callable[[Floats, Indices], tuple[Floats, Floats]]


def newton(curve: _Curve, target: Floats, start: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Solve increasing curves for x between 0 and the target's sign; also return the misses.

    Newton's method inside a shrinking bracket, with bisection when a step leaves it.
    """
    solution, miss = np.empty(len(target)), np.empty(len(target))
    pairs, sign, x = np.arange(len(target)), np.sign(target), np.abs(start)
    low, high = np.zeros(len(x)), np.full(len(x), 2.0)  # 2: the end has not been tried
    for iteration in range(100):
        value, slope = curve(sign * x, pairs)
        excess = sign * (value - target)
        solution[pairs], miss[pairs] = sign * x, np.abs(excess)
        low, high = np.where(excess < 0, x, low), np.where(excess > 0, x, high)
        going = (np.abs(excess) > tolerance) & (np.minimum(high, 1) - low > 1e-13)
        if not going.any():
            break
        step = np.minimum(x - excess / np.maximum(slope, 1e-300), 1)
        trusted = (low < step) & (step < high) & (iteration < 40)
        x = np.where(trusted, step, (low + np.minimum(high, 1)) / 2)
        if not going.all():
            pairs, sign, target = pairs[going], sign[going], target[going]
            x, low, high = x[going], low[going], high[going]
    return solution, miss
