"""Slow, plain calculations that share no code or method with the package.

A distribution is a pair of arrays: its counts and their probabilities.
"""

import math

import mpmath
import numpy as np
from scipy import linalg, special, stats

mpmath.mp.dps = 40


def poisson(rate):
    reach = 9 * math.sqrt(rate) + 14
    counts = np.arange(max(int(rate - reach), 0), int(rate + reach))
    return counts, np.array([float(_poisson_pmf(int(k), mpmath.mpf(rate))) for k in counts])


def _poisson_pmf(k, rate):
    return mpmath.exp(k * mpmath.log(rate) - rate - mpmath.loggamma(k + 1))


def poisson_threshold(k, rate):
    """The z at which the quantile passes from k to k + 1, by summing the nearer tail."""
    rate, upper = mpmath.mpf(rate), k >= rate
    # The terms relative to the first are summed in integers, which is quick enough for 1e9.
    numerator, denominator = float(rate).as_integer_ratio()
    first = at = k + 1 if upper else k
    term, total = 2**160, 0
    while term > total >> 70:
        total += term
        if upper:
            term, at = term * numerator // (denominator * (at + 1)), at + 1
        else:
            term, at = term * at * denominator // numerator, at - 1
    tail = _poisson_pmf(first, rate) * total / 2**160
    z = -mpmath.sqrt(2) * mpmath.erfinv(1 - 2 * tail)
    return float(-z if upper else z)


def from_scipy(distribution):
    counts = np.arange(int(distribution.isf(1e-16)) + 30)
    return counts, distribution.pmf(counts)


def genpois(mean, variance, top=400):
    spread = 1 - mpmath.sqrt(mpmath.mpf(mean) / variance)
    theta = mean * (1 - spread)
    bases = [theta + spread * k for k in range(top) if theta + spread * k > 0]
    pmf = [theta * b ** (k - 1) * mpmath.exp(-b) / mpmath.factorial(k) for k, b in enumerate(bases)]
    return np.arange(len(pmf)), np.array([float(p / sum(pmf)) for p in pmf])


def zero_inflated(distribution, share):
    counts, pmf = distribution
    if counts[0]:
        counts, pmf = np.append(0, counts), np.append(0, pmf)
    return counts, pmf * (1 - share) + share * (counts == 0)


def _steps(distribution, measure):
    counts, pmf = distribution
    counts, pmf = counts[pmf > 1e-28], pmf[pmf > 1e-28]
    scores = counts if measure == "pearson" else pmf.cumsum() - pmf / 2
    deviation = math.sqrt(pmf @ (scores - pmf @ scores) ** 2)
    below, above = pmf.cumsum()[:-1], pmf[::-1].cumsum()[::-1][1:]
    z = np.where(below < above, special.ndtri(below), -special.ndtri(np.minimum(above, 1)))
    return np.where(z == 0, 1e-17, z), np.diff(scores) / deviation


def correlation(a, b, rho, measure="pearson"):
    """Hoeffding's double sum in full, with Owen's T for the bivariate normal."""
    (h, rise_a), (k, rise_b) = _steps(a, measure), _steps(b, measure)
    # Reflecting each threshold into the lower tail keeps small probabilities accurate.
    sign = np.outer(-np.sign(h), -np.sign(k))
    h, k, r = -np.abs(h)[:, None], -np.abs(k), rho * sign
    p, q = special.ndtr(h), special.ndtr(k)
    if abs(rho) == 1:
        both = np.where(r > 0, np.minimum(p, q), 0)
    else:
        gap = math.sqrt((1 - rho) * (1 + rho))
        both = (p + q) / 2
        both -= special.owens_t(h, (k - r * h) / (h * gap))
        both -= special.owens_t(k, (h - r * k) / (k * gap))
    return float(rise_a @ (sign * (both - p * q)) @ rise_b)


def fit_p_value(sample, distribution):
    """Pearson's chi-squared, with rare counts pooled."""
    counts, pmf = distribution
    assert np.isin(sample, counts[pmf > 0]).all()
    seen, expected = np.bincount(counts.searchsorted(sample), minlength=len(pmf)), pmf * len(sample)
    rare = expected < 10
    seen = np.append(seen[~rare], seen[rare].sum())
    expected = np.append(expected[~rare], expected[rare].sum())
    used = expected > 0
    return stats.chi2.sf(((seen - expected)[used] ** 2 / expected[used]).sum(), used.sum() - 1)


def correlation_error(x, y):
    """The standard error of a sample correlation, from its fourth moments."""
    x, y = stats.zscore(x), stats.zscore(y)
    return np.std(x * y - np.mean(x * y) * (x * x + y * y) / 2) / math.sqrt(len(x))


def autoregression(lags):
    """Coefficients and the innovation's variance, from Yule and Walker's equations."""
    lags = np.asarray(lags, float)
    if not len(lags):
        return np.zeros(1), 1.0
    coefficients = np.linalg.solve(linalg.toeplitz(np.append(1, lags[:-1])), lags)
    return coefficients, 1 - coefficients @ lags


def process_covariance(lags, innovations, rows):
    """`[i, s, j, t]`: of column i in row s with column j in row t, by Lyapunov's equation."""
    parts = [autoregression(own) for own in lags]
    step = linalg.block_diag(*(np.vstack([c, np.eye(len(c))[:-1]]) for c, _ in parts))
    heads = np.cumsum([0] + [len(c) for c, _ in parts])[:-1]
    scales, noise = np.sqrt([variance for _, variance in parts]), np.zeros(step.shape)
    noise[np.ix_(heads, heads)] = np.outer(scales, scales) * innovations
    state = linalg.solve_discrete_lyapunov(step, noise, "bilinear" if len(step) > 40 else "direct")
    result = np.empty((len(lags), rows, len(lags), rows))
    for gap in range(rows):
        for t in range(rows - gap):
            result[:, t + gap, :, t] = state[np.ix_(heads, heads)]
            result[:, t, :, t + gap] = state[np.ix_(heads, heads)].T
        state = step @ state
    return result
