"""A law's step function at one rate, in a few thousand steps however many counts it spans."""

import functools
import math

import numpy as np

from mvpois_cli.arrays import Floats
from mvpois_cli.engine.marginals import gaussian, saddle, sums
from mvpois_cli.engine.marginals.laws import SMALLEST_RATE, Law
from mvpois_cli.engine.marginals.marginal import Marginal
from mvpois_cli.engine.marginals.steps import Steps

_LONGEST_TABLE = 5000
_DEPTH = 72  # as far down, in log probability, as a table reaches
_PILOT = np.sinh(np.linspace(-5.5, 5.5, 400))
_ORDER = 12
_PANEL = 1 / 16  # on the normal scale
_CLOSE = 1 / 100  # thresholds closer than this are summed as an integral


def steps_at(law: Law, rate: float, measure: str) -> Steps:
    """The standardised scores at this rate, as a step function of z.

    The steps give the same sum as the law's own against any function smooth on a scale of 1/32.
    """
    if rate >= SMALLEST_RATE and law.zero_inflation < 1:
        x, along = _pilot(law, rate)
        if x[-1] - x[0] > _LONGEST_TABLE:
            return _integrated(law, rate, measure, x, along)
    marginal = Marginal.of(law.at(rate))
    return marginal.steps(marginal.scores(measure))


def _pilot(law: Law, rate: float) -> tuple[Floats, Floats]:
    """Counts that span the law, and a measure along them that grows at least as fast as z."""
    rates = np.array([rate])
    spread = min(math.sqrt(saddle.uninflated(law).variance(rates)[0]) / rate, 1)
    x = np.maximum(max(rate, 16) * np.exp(spread * _PILOT), 16)
    logs = saddle.log_weight(law, x, rates) + np.log(x)
    peak = logs.argmax()
    if logs[peak] == -np.inf:
        return x[:1], x[:1]
    falls = logs[peak] - logs
    inside = np.flatnonzero(falls < _DEPTH)
    kept = slice(max(inside[0] - 1, 0), inside[-1] + 2)
    along = np.copysign(np.sqrt(2 * falls.clip(max=1e4)), np.arange(len(x)) - peak) + np.log(x) / 2
    return x[kept], along[kept]


@functools.cache
def _panel_rules() -> tuple[Floats, Floats, Floats]:
    """From a panel's values to its running integral, and its first and third derivatives."""
    legendre = np.polynomial.legendre
    t = 2 * sums.gauss_legendre(_ORDER)[0] - 1
    series = np.linalg.inv(legendre.legvander(t, _ORDER - 1))
    rules = [legendre.legint(series, lbnd=-1, scl=0.5)]
    rules += [legendre.legder(series, times, scl=2) for times in (1, 3)]
    running, first, third = (np.asarray(legendre.legval(t, rule), np.float64) for rule in rules)
    return running, first, third


def _integrated(law: Law, rate: float, measure: str, x: Floats, along: Floats) -> Steps:
    """Whole counts while their thresholds lie apart, then Gauss-Legendre nodes for the rest."""
    share, rates = law.zero_inflation, np.array([rate])
    least = 0 if x[0] <= 16 else math.floor(x[0])
    close = np.diff(along) < _CLOSE * np.diff(x)
    close[-1] = True
    join = max(math.ceil(x[close.argmax()]), least + 2 * sums.OVERLAP)
    taper = sums.taper(2 * sums.OVERLAP)[sums.OVERLAP :]
    taper = np.append(np.ones(join - least - sums.OVERLAP), taper)
    head = np.exp(saddle.log_weight(law, np.arange(least, least + len(taper) + 1.0), rates))

    # The step above count k stands at u = k + 1/2. So the probabilities are integrated from
    # join - 1/2, and the steps from join, which leaves out the first panel.
    marks = np.arange(np.interp(join, x, along) + _PANEL, along[-1], _PANEL)
    edges = np.concatenate([[join - 0.5, join], np.interp(marks, along, x)])
    widths = np.diff(edges)[:, None]
    nodes, weights = sums.gauss_legendre(_ORDER)
    u = edges[:-1, None] + widths * nodes
    pmf = np.exp(saddle.log_weight(law, u, rates))
    running, first, third = _panel_rules()
    slope, bend = pmf @ first / widths, pmf @ third / widths**3
    within = pmf @ running * widths - slope / 24 + bend * (7 / 5760)
    masses = pmf @ weights * widths[:, 0]
    before = head[:-1] @ taper + np.append(0, masses[:-1].cumsum())
    after = masses[::-1].cumsum()[::-1]
    past_head = after[0] - head[:-1] @ (1 - taper)
    lower = np.append(head[:-1].cumsum(), (before[:, None] + within)[1:])
    upper = np.append(head[-2:0:-1].cumsum()[::-1], 0) + past_head
    upper = np.append(upper, (after[:, None] - within)[1:])
    heights = np.append(taper, (widths * weights)[1:])

    if measure == "spearman":
        # A mid-rank rises by the mean of two neighbouring probabilities.
        means = np.exp(saddle.log_weight(law, u[1:, :, None] + [-0.5, 0.5], rates)).mean(axis=2)
        heights *= np.append((head[:-1] + head[1:]) / 2, means) * (1 - share)
        heights[0] += 0 if least else share / 2
        from_zero = share / 2
        positive = (1 - share) * (1 if least else upper[0])
        cubes = (head[1:-1] ** 3 @ taper[1:] + (pmf**3 * widths * weights).sum()) * (1 - share) ** 3
        variance = (positive * (3 - 3 * positive + positive**2) - cubes) / 12
    else:
        from_zero, variance = least, law.variance(rates)[0]
    if share and least:
        lower, upper = np.append(0, lower), np.append(1, upper)
        heights = np.append(from_zero, heights)

    lower, upper = share + (1 - share) * lower, (1 - share) * upper
    at = np.copysign(gaussian.quantile(np.minimum(lower, upper).clip(1e-300)), lower - upper)
    order = at.argsort(kind="stable")
    return Steps(at[order], heights[order] / math.sqrt(variance))
