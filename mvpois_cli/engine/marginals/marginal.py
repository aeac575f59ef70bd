"""A column's distribution as the engine sees it: thresholds on the normal scale."""

from dataclasses import dataclass

import numpy as np

from mvpois_cli import limits
from mvpois_cli.arrays import Counts, Flags, Floats, Indices
from mvpois_cli.engine.marginals import gaussian
from mvpois_cli.engine.marginals.families import Family, moments
from mvpois_cli.engine.marginals.steps import Steps
from mvpois_cli.errors import SpecError

# Rarer counts are dropped: their standardised values would overflow when multiplied.
_SMALLEST_PROBABILITY = 1e-150


@dataclass(frozen=True, eq=False)
class Marginal:
    """The count for a standard normal z is `values[number of thresholds below z]`."""

    values: Counts
    pmf: Floats
    thresholds: Floats
    mean: float
    variance: float

    @classmethod
    def of(cls, family: Family) -> "Marginal":
        values, pmf = family.table()
        possible = pmf > _SMALLEST_PROBABILITY
        values, pmf = values[possible], pmf[possible]
        if values[-1] > limits.MAX_COUNT:
            raise SpecError(
                f"{family} reaches counts of {values[-1]:,.0f}, and columns are int32, which "
                f"ends at {limits.MAX_COUNT:,}.\nCount in larger units."
            )
        # Each tail is summed from its small end; 1 - cdf would saturate near z = 8.
        lower, upper = pmf[:-1].cumsum(), pmf[:0:-1].cumsum()[::-1]
        thresholds = np.copysign(gaussian.quantile(np.minimum(lower, upper)), lower - upper)
        thresholds = np.maximum.accumulate(thresholds)
        return cls(values.astype(np.int32), pmf, thresholds, *moments(values, pmf))

    @property
    def constant(self) -> bool:
        return len(self.values) == 1

    def locate(self, counts: Floats) -> tuple[Indices, Flags]:
        """Each count's position in `values`, and whether it is there at all."""
        places = self.values.searchsorted(counts).clip(max=len(self.values) - 1)
        return places, self.values[places] == counts

    def scores(self, measure: str) -> Floats:
        """What `measure` correlates in place of each count, with mean 0 and variance 1."""
        if self.constant:
            return np.zeros(1)
        if measure == "spearman":
            # Mid-ranks are summed from the mode, so that a rare count's rank keeps its digits.
            gaps, mode = (self.pmf[:-1] + self.pmf[1:]) / 2, self.pmf.argmax()
            raw = np.concatenate([-gaps[:mode][::-1].cumsum()[::-1], [0], gaps[mode:].cumsum()])
            mean, variance = moments(raw, self.pmf)
        else:
            raw, mean, variance = self.values.astype(float), self.mean, self.variance
        scores: Floats = (raw - mean) / np.sqrt(variance)
        return scores

    def steps(self, scores: Floats) -> Steps:
        """Scores of the counts, as a step function of z."""
        return Steps(self.thresholds, scores[1:] - scores[:-1])
