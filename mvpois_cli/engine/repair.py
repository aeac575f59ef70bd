"""The valid latent matrix whose counts' correlations come closest to an unattainable target."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from mvpois_cli.arrays import Floats
from mvpois_cli.engine.matching import Pairs
from mvpois_cli.engine.progress import Progress, silent
from mvpois_cli.engine.root import is_semidefinite
from mvpois_cli.engine.threads import blas_threads

_STAGE = "Repairing"
# Smaller eigenvalues are what is left of the search, and would make the root ill-conditioned.
_LEAST_EIGENVALUE = 1e-7

_Objective = Callable[[Floats], tuple[float, Floats]]


def repair(pairs: Pairs, target: Floats, latent: Floats, progress: Progress = silent) -> Floats:
    """Minimise the Frobenius distance from the achieved correlations to `target`.

    `latent` is the best value for each pair taken alone. The search starts from the correlation
    matrix nearest to it, and moves a factor with unit rows, so that every step is valid.
    """
    if is_semidefinite(latent):
        return latent
    varying = np.ix_(pairs.varies, pairs.varies)
    with blas_threads(1):
        progress(_STAGE, 0, None)
        error = _count_error(pairs, target[varying])
        start = nearest_correlation(latent[varying])
        found = _descend(error, start, progress)
        best = min(found, start, key=lambda matrix: error(matrix)[0])
    result = np.eye(len(target))
    result[varying] = best
    return result


def nearest_correlation(matrix: Floats) -> Floats:
    """The nearest correlation matrix in the Frobenius norm, through its smooth convex dual."""

    def dual(shifts: Floats) -> tuple[float, Floats]:
        values, vectors = np.linalg.eigh(matrix + np.diag(shifts))
        values = np.maximum(values, 0)
        return values @ values / 2 - shifts.sum(), vectors**2 @ values - 1

    shifts = _minimise(dual, np.zeros(len(matrix)), relative_gain=1e-16)
    return _cleaned(matrix + np.diag(shifts))


def _count_error(pairs: Pairs, target: Floats) -> _Objective:
    """Half the sum of the pairs' squared errors, and its slope in each latent correlation."""
    rows, columns = np.tril_indices(len(target), -1)
    kinds = pairs.kinds[pairs.varies]
    a, b, wanted = kinds[columns], kinds[rows], target[rows, columns]

    def error(latent: Floats) -> tuple[float, Floats]:
        value, slope = pairs.curves.evaluate(a, b, latent[rows, columns].clip(-1, 1))
        miss = value - wanted
        gradient = np.zeros(target.shape)
        gradient[rows, columns] = miss * slope
        return float(miss @ miss) / 2, gradient + gradient.T

    return error


def _descend(error: _Objective, start: Floats, progress: Progress) -> Floats:
    order = len(start)
    values, vectors = np.linalg.eigh(start)
    # A direction that the factor lacks has no gradient, so each gets a little weight to grow from.
    factor = (vectors * np.sqrt(np.maximum(values, 1e-4))) @ vectors.T
    scale = error(start)[0] * 1e-6 + 1e-300  # the optimiser's tolerance is relative only above 1
    steps = itertools.count(1)

    def objective(flat: Floats) -> tuple[float, Floats]:
        progress(_STAGE, next(steps), None)
        lengths = np.linalg.norm(flat.reshape(order, order), axis=1, keepdims=True)
        unit = flat.reshape(order, order) / lengths
        value, slopes = error(unit @ unit.T)
        pull = slopes @ unit
        pull -= unit * (pull * unit).sum(axis=1, keepdims=True)
        return value / scale, (pull / (lengths * scale)).ravel()

    factor = _minimise(objective, factor.ravel(), relative_gain=1e-12).reshape(order, order)
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    return _cleaned(factor @ factor.T)


def _minimise(objective: _Objective, start: Floats, relative_gain: float) -> Floats:
    """Run L-BFGS until a step gains less than `relative_gain`, with no cap on the steps."""
    options = {"ftol": relative_gain, "gtol": 1e-12, "maxiter": 10**9, "maxfun": 10**9}
    found: Floats = minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x
    return found


def _cleaned(matrix: Floats) -> Floats:
    """Drop the negative and negligible eigenvalues, and restore the unit diagonal."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > _LEAST_EIGENVALUE
    factor = vectors[:, kept] * np.sqrt(values[kept])
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    lower = np.tril(factor @ factor.T, -1).clip(-1, 1)
    cleaned: Floats = lower + lower.T + np.eye(len(matrix))
    return cleaned
