"""From a tally to verdicts, with one budget of false alarms shared by all the tests."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from mvpois_cli.analysis.significance import goodness_of_fit, mean_is_implausible
from mvpois_cli.analysis.verify.pair_law import term_law, term_variances
from mvpois_cli.analysis.verify.tally import Tally
from mvpois_cli.arrays import Flags, Floats
from mvpois_cli.engine.marginals.families import moments
from mvpois_cli.spec.spec import Spec

# Below these, a pass says little.
_FEWEST_ROWS, _FEWEST_EVENTS, _LARGEST_ERROR = 30, 5, 0.05
# Differences this small may be the model's own rounding.
_ROUNDING = 1e-7
# Past this many failed pairs the verdict is certain, and the normal approximation marks the rest.
_EXACT_FAILURES = 200


@dataclass(frozen=True)
class ColumnResult:
    name: str
    mean: float | None
    expected_mean: float
    variance: float | None
    expected_variance: float
    fit_p_value: float
    failed: list[str]
    enough_rows: bool


@dataclass(frozen=True, eq=False)
class PairResults:
    """Matrices. `observed` is NaN where a column never varied."""

    names: list[str]
    target: Floats
    expected: Floats
    observed: Floats
    standard_error: Floats
    z: Floats
    failed: Flags
    enough_rows: Flags

    def records(self) -> Iterator[dict[str, Any]]:
        for i, j in zip(*np.triu_indices(len(self.names), 1), strict=True):
            yield {
                "columns": [self.names[i], self.names[j]],
                "target": self.target[i, j],
                "expected": self.expected[i, j],
                "observed": None if np.isnan(self.observed[i, j]) else self.observed[i, j],
                "standard_error": self.standard_error[i, j],
                "ok": not self.failed[i, j],
                "enough_rows": bool(self.enough_rows[i, j]),
            }


class Judge:
    """Half of `alpha` goes to the pairs and half to the columns, each shared out equally."""

    def __init__(self, spec: Spec, latent: Floats, alpha: float) -> None:
        self._spec, self._latent = spec, latent
        self._expected = spec.pairs.achieved(latent)
        self._variances = term_variances(spec, latent)
        varying = int(spec.pairs.varies.sum())
        self._column_level = alpha / 2 / max(varying, 1)
        self._pair_level = alpha / 2 / max(varying * (varying - 1) // 2, 1)
        self._law = functools.lru_cache(maxsize=64)(term_law)

    def column(self, j: int, tally: Tally) -> ColumnResult:
        marginal, seen, rows = self._spec.columns.marginal(j), tally.histograms[j], tally.rows
        values, level = marginal.values.astype(float), self._column_level
        fit, failed = goodness_of_fit(marginal.pmf, seen), []
        if rows and not marginal.constant:
            scores = marginal.scores("pearson").clip(-1e30, 1e30)
            for test, terms, share in (("mean", scores, 1 / 2), ("variance", scores**2 - 1, 1 / 4)):
                deviation = _beyond_rounding(float(terms @ seen) / rows)
                error = math.sqrt(terms**2 @ marginal.pmf / rows)
                if abs(deviation) > _screen(level * share) * error and mean_is_implausible(
                    terms, marginal.pmf, rows, deviation, level * share
                ):
                    failed.append(test)
            if fit < level / 4:
                failed.append("fit")
        mean, variance = moments(values, seen / rows) if rows else (None, 0.0)
        events = rows * (1 - marginal.pmf.max())
        return ColumnResult(
            self._spec.names[j],
            mean,
            marginal.mean,
            variance * rows / (rows - 1) if rows > 1 else None,
            marginal.variance,
            fit,
            failed,
            bool(marginal.constant or (rows >= _FEWEST_ROWS and events >= _FEWEST_EVENTS)),
        )

    def pairs(self, tally: Tally, observed: Floats, columns: list[ColumnResult]) -> PairResults:
        rows, marginal = max(tally.rows, 1), self._spec.columns.marginal
        squares = tally.products.diagonal()
        deviation = (tally.products - self._expected * np.add.outer(squares, squares) / 2) / rows
        errors = np.sqrt(self._variances / rows)
        z = deviation / np.maximum(errors, _ROUNDING)

        failed, failures = np.zeros(z.shape, bool), 0
        suspects = np.argwhere(np.triu(np.abs(z) > _screen(self._pair_level), 1))
        for i, j in suspects[np.argsort(-np.abs(z[tuple(suspects.T)]))]:
            if failures < _EXACT_FAILURES:
                pair = self._latent[i, j], self._expected[i, j], self._variances[i, j]
                law = self._law(marginal(i), marginal(j), self._spec.measure, *pair)
                mean = _beyond_rounding(deviation[i, j])
                wrong = mean_is_implausible(*law, rows, mean, self._pair_level)
            else:
                wrong = abs(z[i, j]) > _screen(self._pair_level) + 1
            failed[i, j] = failed[j, i] = wrong
            failures += wrong
        enough = np.array([column.enough_rows for column in columns])
        decided = (np.outer(enough, enough) & (errors <= _LARGEST_ERROR)) | failed
        target = self._spec.target.matrix
        return PairResults(
            self._spec.names, target, self._expected, observed, errors, z, failed, decided
        )


def _screen(level: float) -> float:
    """A deviation of fewer standard errors passes untested, which can only spare false alarms."""
    return max(-NormalDist().inv_cdf(level / 2) - 0.5, 0.1)


def _beyond_rounding(deviation: float) -> float:
    return math.copysign(max(abs(deviation) - _ROUNDING, 0), deviation)
