"""The check: which of the data's statistics lie outside the replicates', by enough to matter."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from mvpois_cli.arrays import Flags, Floats
from mvpois_cli.discovery import subclasses_in
from mvpois_cli.engine.progress import Progress
from mvpois_cli.fitting import tuning
from mvpois_cli.fitting.check.measure import Measure, Setting, average
from mvpois_cli.fitting.check.replicates import expected_values, replicate_count, replicates_of
from mvpois_cli.fitting.prepare.panel import Panel
from mvpois_cli.fitting.rules import Rule
from mvpois_cli.model.model import Calibrated

MEASURES: list[type[Measure]] = subclasses_in(f"{__package__}.measures", Measure)
_KEPT_CELLS = 2**22  # of replicates, for a picture


class Measured(NamedTuple):
    """`data` and `twin` are as `Measure.of` gives them. `low` to `high` is the twin's range."""

    measure: Measure
    data: Floats
    twin: Floats
    low: Floats
    high: Floats
    sizes: Floats  # of the differences, as multiples of the least that matters
    failed: Flags


@dataclass(frozen=True, eq=False)
class Comparison:
    panel: Panel
    means: Floats
    measured: list[Measured]
    replicates: list[Floats]  # the first few

    def of(self, statistic: str) -> list[Measured]:
        """The first is over all rows, and any others are within groups."""
        return [each for each in self.measured if each.measure.statistic == statistic]

    def correlation_error(self) -> float:
        """The mean square of the differences in both measures. Ranks count double."""
        weights = {"correlation": 1, "Spearman correlation": 2}
        return sum(
            w * float(np.mean(own.sizes**2)) for s, w in weights.items() for own in self.of(s)[:1]
        )


def compare(panel: Panel, rules: list[Rule], model: Calibrated, progress: Progress) -> Comparison:
    means, count = expected_values(panel, model), replicate_count(panel)
    setting = Setting(panel, np.nan_to_num(panel.counts - means), rules, model.measure)
    measures = [measure for kind in MEASURES for measure in kind.all_for(setting)]
    data = [measure.of(panel.counts) for measure in measures]
    drawn, kept = [np.empty((count, *own.shape)) for own in data], list[Floats]()
    progress("Checking", 0, count)
    for number, replicate in enumerate(replicates_of(panel, model)):
        for measure, own in zip(measures, drawn, strict=True):
            own[number] = measure.of(replicate)
        kept += [replicate] * (number < max(_KEPT_CELLS // replicate.size, 2))
        progress("Checking", number + 1, count)
    # Each statistic gets an equal share of the level, and each of its items an equal share of that.
    items: Counter[str] = Counter()
    for measure, own in zip(measures, data, strict=True):
        items[measure.statistic] += own.shape[1]
    levels = [tuning.CHECK_LEVEL / len(items) / items[each.statistic] for each in measures]
    measured = list(map(_measured, measures, data, drawn, levels))
    return Comparison(panel, means, measured, kept)


def _measured(measure: Measure, data: Floats, replicates: Floats, level: float) -> Measured:
    twin = average(replicates)
    low, high = np.fmin.reduce(replicates[:, 0]), np.fmax.reduce(replicates[:, 0])
    critical = -float(stdtrit(len(replicates) - 1, level / 2))
    is_beyond_chance = np.abs(measure.z_scores(data, replicates)) > critical
    sizes = np.nan_to_num(measure.sizes(data, twin))
    # Replicates that differ wildly would pass any test, so a gross miss of a target needs none.
    is_beyond_chance |= measure.is_fitted & (sizes > tuning.GROSS_DIFFERENCE)
    is_beyond_chance &= (data[0] < low) | (data[0] > high)
    return Measured(measure, data, twin, low, high, sizes, is_beyond_chance & (sizes > 1))
