"""The family for one observed column.

Every candidate has the column's mean, and all but Poisson its variance as nearly as they can. So
the likelihood decides only the shape.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mvpois_cli.analysis.fit.summary import Observed
from mvpois_cli.analysis.significance import goodness_of_fit
from mvpois_cli.arrays import Floats
from mvpois_cli.engine.marginal import Marginal
from mvpois_cli.errors import SpecError
from mvpois_cli.spec.families import parse_family

FAMILIES = ("auto", "poisson", "negbin", "table")
# What a parameter must add to twice the log-likelihood: this (a test at 1%) or BIC's log(rows).
_LEAST_GAIN = 6.63
_POOR_FIT = 1e-3
_MOST_AUTO_TABLE, _MOST_TABLE = 200, 100_000

_Entry = dict[str, Any]


class Choice(NamedTuple):
    entry: float | _Entry
    reason: str


class _Candidate(NamedTuple):
    entry: _Entry
    parameters: float  # fractions break ties toward the more familiar family


class Unfittable(Exception):
    """No spec within the limits describes the column. The argument says why."""


def choose(seen: Observed, family: str) -> Choice:
    if len(seen.values) == 1 and (family == "auto" or not seen.mean):
        count = int(seen.values[0])
        constant = {"family": "binomial", "trials": count, "prob": 1} if count else 0.0
        return Choice(constant, f"always {count}")
    poisson = {"rate": _rounded(seen.mean, seen)}
    ratio = seen.variance / seen.mean
    spread = f"variance {ratio:{'.3g' if ratio < 100 else ',.0f'}} times the mean"
    if family == "auto":
        return _best(seen, poisson, spread)
    if family == "table":
        entry, reason = _table(seen), "the observed frequencies"
    elif family == "negbin" and seen.variance > seen.mean:
        entry, reason = _two_moments("negbin", seen.mean, seen.variance, seen), spread
    else:
        entry = poisson
        reason = spread + ("; no over-dispersion, so Poisson" if family == "negbin" else "")
    _marginal(entry)
    return Choice(poisson["rate"] if entry is poisson else entry, reason)


def _best(seen: Observed, poisson: _Entry, spread: str) -> Choice:
    gain = max(math.log(seen.rows), _LEAST_GAIN)
    least, best = math.inf, None
    for entry, parameters in [_Candidate(poisson, 1), *_candidates(seen)]:
        try:
            marginal = _marginal(entry)
        except Unfittable:
            continue
        if (score := _deviance(seen, marginal) + gain * parameters) < least:
            least, best = score, (entry, marginal)
    entry, fit = (best[0], _fit(seen, best[1])) if best else (poisson, 0.0)
    # Where the tail is too heavy for any family's table, a Poisson that is left is no answer.
    left_over = entry is poisson or ("family" not in entry and fit < _POOR_FIT)
    if not best or (left_over and seen.variance > 100 * seen.mean):
        return Choice(_table(seen), f"{spread}; no family is within the limits, so the frequencies")

    if entry is poisson:
        reason = "Poisson fits"
    elif "zero_inflation" in entry:
        reason = f"{seen.counts[0] / seen.rows:.0%} zeros, more than the family gives alone"
    elif "pmf" in entry:
        reason = "no family fits, so the observed frequencies"
    else:
        reason = "over-dispersed" if seen.variance > seen.mean else "under-dispersed"
    if fit < _POOR_FIT:
        reason = "the closest family, but the frequencies differ: --family table keeps them"
    return Choice(poisson["rate"] if entry is poisson else entry, f"{spread}; {reason}")


def _candidates(seen: Observed) -> Iterator[_Candidate]:
    for name, handicap in _shapes(seen.mean, seen.variance):
        yield _Candidate(_two_moments(name, seen.mean, seen.variance, seen), 2 + handicap)
    if len(seen.values) and seen.values[0] == 0:
        # Far from zero, the n - 1 of the sample variance alone would distort the other counts.
        for variance, handicap in ((seen.variance, 0.0), (seen.squares / seen.rows, 0.5)):
            for entry, parameters in _zero_inflated(seen, variance):
                yield _Candidate(entry, parameters + handicap)
    if 0 < len(seen.values) <= min(_MOST_AUTO_TABLE, seen.rows / 10):
        yield _Candidate(_table(seen), max(len(seen.values) - 1, 2) + 0.9)


def _shapes(mean: float, variance: float) -> list[tuple[str, float]]:
    return [("negbin" if variance > mean else "binomial", 0.0), ("genpois", 0.3)]


def _zero_inflated(seen: Observed, variance: float) -> Iterator[_Candidate]:
    """Poisson with the mean and variance, and the others with the share of zeros as well."""
    second, zeros = variance + seen.mean**2, seen.counts[0] / seen.rows
    if variance > seen.mean:
        rate = second / seen.mean - 1
        entry = {"rate": _rounded(rate, seen), "zero_inflation": _rounded(1 - seen.mean / rate)}
        yield _Candidate(entry, 2.2)

    def rest(share: float) -> tuple[float, float]:
        mean = seen.mean / (1 - share)
        return mean, max(second / (1 - share) - mean**2, 1e-9 * mean)

    def inflation(own_zeros: Callable[[float, float], float]) -> float:
        return _bisect(lambda share: share + (1 - share) * own_zeros(*rest(share)) - zeros, zeros)

    for shape, share in enumerate(
        map(inflation, (_zeros_of_negbin_or_binomial, _zeros_of_genpois))
    ):
        if share > 1e-6:
            name, handicap = _shapes(*rest(share))[shape]
            entry = _two_moments(name, *rest(share), seen) | {"zero_inflation": _rounded(share)}
            yield _Candidate(entry, 3 + handicap)


def _zeros_of_negbin_or_binomial(mean: float, variance: float) -> float:
    excess = variance / mean - 1
    return math.exp(-mean * (math.log1p(excess) / excess if excess else 1))


def _zeros_of_genpois(mean: float, variance: float) -> float:
    return math.exp(-mean * math.sqrt(mean / variance))


def _bisect(function: Callable[[float], float], high: float) -> float:
    """Where a function that is positive at `high` turns so; 0 if it is from the start."""
    low = 0.0
    if function(low) >= 0:
        return low
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return high


def _two_moments(name: str, mean: float, variance: float, seen: Observed) -> _Entry:
    if name != "binomial":
        return {"family": name, "rate": _rounded(mean, seen), "variance": _rounded(variance, seen)}
    largest = seen.values[-1] if len(seen.values) else mean + 1
    trials = max(round(mean**2 / max(mean - variance, 1e-12)), int(largest))
    return {"family": name, "trials": trials, "prob": _rounded(mean / trials, seen)}


def _table(seen: Observed) -> _Entry:
    if not 0 < len(seen.values) <= _MOST_TABLE:
        raise Unfittable(f"it would take a table of more than {_MOST_TABLE:,} distinct values")
    shares = (float(f"{count / seen.rows:.7g}") for count in seen.counts)
    return {"family": "table", "pmf": dict(zip(map(int, seen.values), shares, strict=True))}


def _rounded(value: float, seen: Observed | None = None) -> float:
    """Six digits, and more where the spread is small beside the mean."""
    sharpness = seen.mean / math.sqrt(seen.variance) if seen and seen.variance else 1
    digits = 6 + max(int(math.log10(sharpness)), 0, int(math.log10(max(value, 1)) / 2) - 1)
    return float(f"{value:.{digits}g}")


def _marginal(entry: _Entry) -> Marginal:
    try:
        return Marginal.of(parse_family(entry, "it"))
    except SpecError as error:
        raise Unfittable(str(error).partition(".\n")[0] + "; try --family table") from None


def _deviance(seen: Observed, marginal: Marginal) -> float:
    """Minus twice the log-likelihood."""
    if not len(seen.values):  # only the moments are known, so take the normal's likelihood
        return seen.rows * (math.log(marginal.variance) + seen.variance / marginal.variance)
    places, possible = marginal.locate(seen.values)
    chances: Floats = np.where(possible, marginal.pmf[places], 1e-300)
    return -2 * float(seen.counts @ np.log(chances))


def _fit(seen: Observed, marginal: Marginal) -> float:
    """The goodness of fit, which is 1 where only the moments are known."""
    places, possible = marginal.locate(seen.values)
    observed = np.bincount(places, seen.counts, len(marginal.pmf)).astype(float)
    return goodness_of_fit(marginal.pmf, observed) if possible.all() else 0.0
