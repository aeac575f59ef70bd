"""Waves: a level that follows epidemics, launches and promotions, with knots where it bends.

Autocorrelation also makes a series rise and fall, but at other times in each replicate. So a column
gets waves only where it does not look like an autoregression about the level that it has.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mvpois_cli.arrays import Floats, Indices
from mvpois_cli.fitting import tuning
from mvpois_cli.fitting.mean.candidates import CandidateTerms
from mvpois_cli.fitting.mean.knots import BinnedLogs, binned_logs, further_knots, needed_knots
from mvpois_cli.fitting.mean.likelihood import QuasiLikelihood
from mvpois_cli.fitting.mean.regression import regress
from mvpois_cli.fitting.mean.sharing import ColumnModel
from mvpois_cli.fitting.mean.stepwise import select_terms
from mvpois_cli.fitting.mean.terms import EffectKeys, LevelTerm
from mvpois_cli.fitting.prepare.panel import Panel
from mvpois_cli.tables.grid.dates import DAY

_FEWEST_BINS, _REFINEMENTS = 16, 2
_WIDE_BIN, _LASTING_BINS = 6, 4  # in times, and in bins


class Waves(NamedTuple):
    """The column's offset has the `factor` of the level, and that of any season that is kept."""

    term: LevelTerm
    factor: Floats
    seasons: list[EffectKeys]
    cycles: float  # of the slowest of those


@dataclass
class _Evidence:
    levels: BinnedLogs  # of the counts, over their means without the slow components
    seasonal: BinnedLogs  # likewise, but over the `seasons` that would be kept
    seasons: list[str]
    even_knots: Indices | None
    is_clear: bool = False

    @functools.cached_property
    def knots(self) -> Indices:
        return needed_knots(self.seasonal) if self.even_knots is None else self.even_knots


def fit_waves(
    panel: Panel, columns: list[ColumnModel], candidates: CandidateTerms, even_knots: Indices | None
) -> dict[int, Waves]:
    """By each column's place. Its model is changed to suit. With `even_knots`, all have waves."""
    if candidates.level_through is None or candidates.times is None:
        return {}
    found = {column: _evidence(column, candidates, even_knots) for column in columns}
    clear = [own.levels.logs for own in found.values() if own.is_clear]
    return {
        column.place: _adopt(panel, column, candidates, own)
        for column, own in found.items()
        if own.is_clear or (_follows(column, own, clear, candidates) and len(own.knots) > 3)
    }


def _evidence(column: ColumnModel, candidates: CandidateTerms, even: Indices | None) -> _Evidence:
    assert candidates.times is not None
    assert candidates.level_through
    fit, counts, times = column.own.fit, column.likelihood.counts, candidates.times
    slow = [name for name in candidates.slow_seasons if name in fit.terms]
    without_level = fit.means / fit.factor("level")
    flat = without_level / math.prod(map(fit.factor, slow))
    levels, seasonal = binned_logs(counts, flat, times), binned_logs(counts, without_level, times)
    is_explained = seasonal.variance() < (1 - tuning.WAVE_SEASON_SHARE) * levels.variance()
    if not (is_explained and all(candidates.cycles[s] >= tuning.WAVE_SEASON_CYCLES for s in slow)):
        slow, seasonal = [], levels
    found = _Evidence(levels, seasonal, slow, even, even is not None)
    if found.is_clear or len(levels.logs) < _FEWEST_BINS:
        return found
    is_flat = fit.terms.keys().isdisjoint(candidates.slow)
    left = binned_logs(counts, fit.means, times)
    is_clear = _has_jump(seasonal) or _has_burst(left) or _is_no_autoregression(left, is_flat)
    is_clear |= "level" in fit.terms and _has_burst(seasonal)
    if not is_clear and left.width < _WIDE_BIN and len(found.knots) > 2:  # by the likelihood
        terms = {n: t for n, t in fit.terms.items() if n not in candidates.slow_seasons}
        terms["level"] = candidates.level_through(found.knots)
        given = math.prod(map(fit.factor, slow), start=np.ones(1))
        kept = sum(fit.terms[name].penalty for name in slow)
        rebate = 0 if is_flat else tuning.KNOT_REBATE * terms["level"].penalty
        rival = column.likelihood.score(terms, None, given).score + kept - rebate
        is_clear = rival < column.own.score
    found.is_clear = is_clear and len(found.knots) > 2
    return found


def _is_no_autoregression(left: BinnedLogs, is_flat: bool) -> bool:
    """Whether what the effects leave swings widely, and has momentum or a very long correlation."""
    logs, noise = left.logs[left.is_seen], float(np.median(left.variances[left.is_seen]))
    signal = left.signal()
    swing = math.exp(4 * math.sqrt(signal))
    if swing < tuning.LEAST_WAVE_SWING:
        return False
    own = logs - logs.mean()
    acf = np.correlate(own, own, "full")[len(own) :] / (own @ own)
    # The correlation time by the ACF, or else that of an AR(1) process which is as smooth.
    bins = max(1 + 2 * acf[: np.argmax(np.append(acf, 0) <= 0)].sum(), 2 / 3 * signal / noise)
    longest = max(tuning.WAVE_ROWS[is_flat], tuning.WAVE_SHARE * left.times)
    if bins * left.width > longest and swing > tuning.LEAST_SLOW_WAVE_SWING:
        return True
    while len(logs) >= _FEWEST_BINS:
        rises = np.diff(logs)
        momentum = rises[1:] @ rises[:-1] / (rises @ rises + 1e-12)
        error = math.sqrt(tuning.critical_value(1, 2 * tuning.TEST_LEVEL) / len(rises))
        if math.atanh(momentum) > math.atanh(tuning.RANDOM_WALK_MOMENTUM) + error:
            return True
        logs = logs[: len(logs) // 2 * 2].reshape(-1, 2).mean(axis=1)
    return False


def _has_burst(left: BinnedLogs) -> bool:
    """Or a slump. One that is too brief for the knots to follow is left to the family and lags."""
    logs, variances = left.logs[left.is_seen], left.variances[left.is_seen]
    if len(logs) < _FEWEST_BINS:
        return False
    low, middle, high = np.quantile(logs, [0.25, 0.5, 0.75])
    runs = sliding_window_view(logs, 2 if left.width < _WIDE_BIN else _LASTING_BINS)
    burst, slump = runs.min(axis=1).max() - middle, middle - runs.max(axis=1).min()
    # Among zeros, the noise of the usual bin says little of that at a peak, so both count.
    usual, at_peak = np.median(variances), variances[runs.min(axis=1).argmax()]
    spread, least = (high - low) / 1.349, math.log(tuning.LEAST_WAVE_SWING)
    is_high = burst > max(tuning.BURST * max(spread, (usual * at_peak) ** 0.25), least)
    return bool(is_high or slump > max(tuning.SLUMP * max(spread, usual**0.5), least))


def _has_jump(levels: BinnedLogs) -> bool:
    """A lasting one, as at a launch, that is far beyond the usual change from bin to bin."""
    logs = levels.logs[levels.is_seen]
    if len(logs) < _FEWEST_BINS:
        return False
    runs, apart = sliding_window_view(logs, _LASTING_BINS), _LASTING_BINS + 1
    lows, highs = runs.min(axis=1), runs.max(axis=1)
    jump = max((lows[apart:] - highs[:-apart]).max(), (lows[:-apart] - highs[apart:]).max())
    usual = np.median(np.abs(logs[2:] - logs[:-2])) / 0.6745
    usual = max(usual, math.sqrt(2 * np.median(levels.variances[levels.is_seen])))
    return bool(jump > max(tuning.BURST * usual, math.log(tuning.LEAST_WAVE_SWING)))


def _follows(
    column: ColumnModel, own: _Evidence, others: list[Floats], candidates: CandidateTerms
) -> bool:
    """Whether a level moves with one of the others, which are logs in the same bins."""
    logs = own.levels.logs
    if not others or len(logs) < _FEWEST_BINS:
        return False
    with np.errstate(invalid="ignore", divide="ignore"):
        of_logs = np.nan_to_num(np.corrcoef(logs, others)[0, 1:])
        of_peaks = np.nan_to_num(np.corrcoef(np.exp(logs), np.exp(others))[0, 1:])
    is_close = max(of_logs.max(), of_peaks.clip(0).max() ** 2) > tuning.FOLLOWING_CORRELATION
    if is_close and 2 * own.levels.signal() > own.levels.variance():
        return True
    # Few counts are too noisy for that. Their likelihood shows if the other's level suits them.
    assert candidates.times is not None
    leader = others[int((of_logs + of_peaks).argmax())][candidates.times // own.levels.width]
    fast = {n: term for n, term in column.own.fit.terms.items() if n not in candidates.slow}
    scores = [
        column.likelihood.score(fast, None, np.exp(leader * power)).score for power in (0.5, 1)
    ]
    return min(scores) + tuning.bic_penalty(1, own.levels.times * len(others)) < column.own.score


def _adopt(
    panel: Panel, column: ColumnModel, candidates: CandidateTerms, found: _Evidence
) -> Waves:
    """The level and seasons are fixed, and the other components are chosen again beside them."""
    assert candidates.level_through
    assert candidates.times is not None
    old, likelihood = column.own.fit, column.likelihood
    offset = likelihood.offset * math.prod(map(old.factor, found.seasons), start=np.ones(1))
    fast = {name: own for name, own in old.terms.items() if name not in candidates.slow}
    knots = found.knots
    refinements = _REFINEMENTS if found.even_knots is None else 0
    for rounds_left in range(refinements, -1, -1):
        term = candidates.level_through(knots)
        fit = regress(likelihood.counts, offset, fast | {"level": term}, 0)
        more = further_knots(likelihood.counts, fit.means, candidates.times, knots)
        if not (rounds_left and len(more)):
            break
        knots = np.union1d(knots, more)
    factor = fit.factor("level")
    rest = {name: own for name, own in candidates.components.items() if name not in candidates.slow}
    column.likelihood = QuasiLikelihood(
        likelihood.counts, offset * factor, replace(candidates, components=rest), panel.window
    )
    column.own = select_terms(column.likelihood)
    seasons = [effect for name in found.seasons for effect in old.effects(name, likelihood.counts)]
    return Waves(
        term, factor, seasons, min(map(candidates.cycles.__getitem__, found.seasons), default=0)
    )


def with_return(
    effect: Mapping[str, dict[str | int, float]], waves: Waves, panel: Panel
) -> EffectKeys:
    """A level stays at its last knot for ever, and the last days of data are often unlike the rest.

    So a knot past the data may bring it back to its average over the last cycle, or twelfth.
    """
    assert panel.times
    points, ticks = dict(effect["level"]), panel.times.ticks
    span = float(np.ptp(ticks)) / (waves.cycles or 12)
    levels = waves.factor * max(points.values()) / waves.factor.max()
    usual = math.exp(np.log(levels[ticks > ticks.max() - span]).mean())
    if abs(math.log(usual / [*points.values()][-1])) > math.log(tuning.NOTABLE_RATIO):
        unit = DAY if panel.times.is_dated else 1
        points[panel.times.key((int(ticks.max() + span / 4) // unit + 1) * unit)] = float(
            f"{usual:.3g}"
        )
    return {"level": points}
