"""The effects that a fit may choose from, as parts of a regression and as a spec's entries."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvpois_cli.arrays import Floats, Indices
from mvpois_cli.fitting import tuning

EffectKeys = dict[str, Any]
_FAR_FROM_ZERO = 5  # in log rate


@dataclass(frozen=True, eq=False)
class Term:
    """Row i adds entry `codes[i]` of the term's values to its log rate."""

    codes: Indices
    penalty: float  # what it must add to twice the log-likelihood
    parameters: int

    def values(self, coefficients: Floats) -> Floats:
        raise NotImplementedError

    def effects(self, coefficients: Floats, counts: Floats, digits: int) -> list[EffectKeys]:
        """The same up to a constant factor. `counts` are those that were fitted, 0 in a gap."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class FactorTerm(Term):
    """A rate for each level. `paths` has each one's labels, one for each of `names`."""

    names: Sequence[str]
    paths: Sequence[tuple[Any, ...]]
    is_group: bool = False  # then the first level is the reference, and otherwise the mean
    where: Sequence[dict[str, Any]] = ()  # in place of the first name: a path starts with its place

    def values(self, coefficients: Floats) -> Floats:
        return coefficients

    def effects(self, coefficients: Floats, counts: Floats, digits: int) -> list[EffectKeys]:
        factors = np.exp(coefficients - coefficients.max())
        totals = np.bincount(self.codes, counts, len(factors))
        # A level with no counts becomes 0 if its factor would give next to none. A calendar's level
        # may have none by chance, so its bar is lower. A group with no rows has the others' mean
        # factor, and keeps it.
        negligible_total = 0.9 if self.is_group else 0.1
        factors[(totals == 0) & (factors * totals.max() < negligible_total)] *= 0
        factors /= factors[factors > 0][0] if self.is_group else factors.mean()
        tree: dict[Any, Any] = {}
        for path, factor in zip(self.paths, factors.tolist(), strict=True):
            branch = tree
            for label in path[:-1]:
                branch = branch.setdefault(label, {})
            branch[path[-1]] = significant(factor, max(digits, 6) if self.is_group else digits)
        if self.where:
            return [
                {"by": self.names[1], "factor": self._listed(tree[place]), "where": where}
                for place, where in enumerate(self.where)
            ]
        by = list(self.names) if len(self.names) > 1 else self.names[0]
        return [{"by": by, "factor": self._listed(tree)}]

    def _listed(self, tree: Any) -> Any:
        """A whole day's hours are shorter as a list."""
        if self.is_group or not isinstance(tree, dict):
            return tree
        branches = {label: self._listed(branch) for label, branch in tree.items()}
        return list(branches.values()) if list(branches) == list(range(24)) else branches


@dataclass(frozen=True, eq=False)
class CurveTerm(Term):
    """Its values are `basis` times its coefficients."""

    basis: Floats

    def values(self, coefficients: Floats) -> Floats:
        return self.basis @ coefficients

    def ridge(self) -> Floats:
        """Keeps the coefficients finite where there are no counts."""
        return tuning.RIDGE * np.eye(self.basis.shape[1])


@dataclass(frozen=True, eq=False)
class SeasonTerm(CurveTerm):
    period: str | float

    def effects(self, coefficients: Floats, counts: Floats, digits: int) -> list[EffectKeys]:
        cos, sin = coefficients.round(digits).reshape(2, -1).tolist()
        return [{"season": self.period, "cos": cos, "sin": sin}]


@dataclass(frozen=True, eq=False)
class CovariateTerm(CurveTerm):
    """Its basis has the covariates in standard units. `scales` are their means and deviations."""

    scales: Mapping[str, tuple[float, float]]

    @classmethod
    def of(cls, covariates: Mapping[str, Floats]) -> "CovariateTerm":
        scales = {name: (float(x.mean()), float(x.std())) for name, x in covariates.items()}
        basis = np.array([(x - scales[n][0]) / scales[n][1] for n, x in covariates.items()]).T
        return cls(np.arange(len(basis)), 0, len(scales), basis, scales)

    def effects(self, coefficients: Floats, counts: Floats, digits: int) -> list[EffectKeys]:
        """A covariate far from 0 is centred, or the rate at 0 could be past the limits."""
        found = []
        for (name, (mean, deviation)), own in zip(self.scales.items(), coefficients, strict=True):
            slope = significant(float(own) / deviation, 6)
            centre = {"centre": significant(mean, 6)} if abs(slope * mean) > _FAR_FROM_ZERO else {}
            found.append({"covariate": name, "slope": slope} | centre)
        return found


@dataclass(frozen=True, eq=False)
class LevelTerm(CurveTerm):
    """Has a coefficient for each knot."""

    knots: Sequence[str | int]

    def ridge(self) -> Floats:
        steps = np.diff(np.eye(len(self.knots)), axis=0)
        return tuning.RIDGE * steps.T @ steps + 1e-6 * np.eye(len(self.knots))

    def effects(self, coefficients: Floats, counts: Floats, digits: int) -> list[EffectKeys]:
        levels = np.exp((coefficients - coefficients.max()).clip(-30))
        levels /= (self.basis @ levels).mean()
        points = zip(self.knots, levels.tolist(), strict=True)
        return [{"level": {knot: significant(level, digits) for knot, level in points}}]


@dataclass(frozen=True, eq=False)
class TrendTerm(LevelTerm):
    """A line between two knots. It is written as a `level` where it would run away as a `trend`."""

    span: float  # in years, or in whole numbers
    steepest: float
    per: str | None

    def effects(self, coefficients: Floats, counts: Floats, digits: int) -> list[EffectKeys]:
        slope = float(coefficients[1] - coefficients[0]) / self.span
        if abs(slope) > self.steepest:
            return super().effects(coefficients, counts, digits)
        return [{"trend": significant(slope, digits)} | ({"per": self.per} if self.per else {})]


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}") if math.isfinite(value) else value
