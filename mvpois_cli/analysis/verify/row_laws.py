"""Each column's law in each of a design's rows, and where a count falls in it."""

import functools
import math

import numpy as np
from scipy.special import ndtr

from mvpois_cli.arrays import Floats, Indices
from mvpois_cli.engine.marginals.families import GENPOIS_TOLERANCE, moments
from mvpois_cli.engine.marginals.laws import SMALLEST_RATE, Law, Varying
from mvpois_cli.engine.marginals.marginal import Marginal
from mvpois_cli.engine.sampling.intervals import intervals

_TABLE_ENTRIES = 2**23  # for all columns together
_NODES_PER_E = 16
_UNCUT_VARIANCE = 4  # past this, an under-dispersed law has the moments that it states


class FixedLaw:
    """The same in every row. `slack` is the relative error that its moments may have."""

    slack = 1e-12

    def __init__(self, marginal: Marginal) -> None:
        self.marginal = marginal
        self._edges = np.concatenate([[-np.inf], marginal.thresholds, [np.inf]])
        self._cdf = ndtr(self._edges)
        values = marginal.values
        self._is_dense = int(values[-1]) - int(values[0]) < len(values)

    def moments(self, rows: Indices) -> tuple[Floats, Floats]:
        """The means and variances, in arrays that broadcast against the rows."""
        return np.array([self.marginal.mean]), np.array([self.marginal.variance])

    def ends(self, rows: Indices, counts: Floats) -> tuple[Floats, Floats]:
        """The stretch of the normal scale that gives each count. It is empty if none does."""
        low, high = self._places(counts)
        return self._edges[low], self._edges[high]

    def chances(self, rows: Indices, counts: Floats) -> tuple[Floats, Floats]:
        """Those of a smaller count, and of one that is no larger."""
        low, high = self._places(counts)
        return self._cdf.take(low), self._cdf.take(high)

    def rank_spreads(self, rows: Indices) -> Floats:
        return np.array([_rank_spread(self.marginal)])

    def name(self, row: int) -> str | None:
        return None

    def _places(self, counts: Floats) -> tuple[Indices, Indices]:
        values = self.marginal.values
        if not self._is_dense:
            return values.searchsorted(counts), values.searchsorted(counts, "right")
        places = (counts - values[0]).clip(-1, len(values)).astype(np.intp)
        return np.maximum(places, 0), np.minimum(places + 1, len(values))


class VaryingLaw:
    """As `FixedLaw`. A short design gets a table, once it would have paid for itself."""

    def __init__(self, column: Varying, kinds: int) -> None:
        self.column, self._table = column, np.empty(0)
        rates, law = column.rates(), column.law
        top, least = np.array([rates.max()]), rates.min(where=rates > 0, initial=np.inf)
        is_cut = law.dispersion < 1 and least * law.dispersion < _UNCUT_VARIANCE
        self.slack = GENPOIS_TOLERANCE if is_cut else FixedLaw.slack
        self._width = int(top[0] + 7 * math.sqrt(column.law.variance(top)[0])) + 6
        size = len(column.profile.factor) * self._width
        self._until_table = size if size <= _TABLE_ENTRIES // kinds else math.inf

    def moments(self, rows: Indices) -> tuple[Floats, Floats]:
        rates = self.column.rates(rows)
        rates[rates < SMALLEST_RATE] = 0
        return self.column.law.mean(rates), self.column.law.variance(rates)

    def ends(self, rows: Indices, counts: Floats) -> tuple[Floats, Floats]:
        return intervals(self.column, rows, np.minimum(counts, 2.0**32))

    def chances(self, rows: Indices, counts: Floats) -> tuple[Floats, Floats]:
        self._until_table -= len(rows)
        if self._until_table > 0:
            low, high = self.ends(rows, counts)
            return ndtr(low), ndtr(high)
        if not len(self._table):
            self._tabulate()
        places = rows * self._width + np.minimum(counts, self._width - 2).astype(np.intp)
        low, high = self._table.take(places), self._table[1:].take(places)
        if len(far := np.flatnonzero(counts > self._width - 2)):
            low[far], high[far] = map(ndtr, self.ends(rows[far], counts[far]))
        return low, high

    def rank_spreads(self, rows: Indices) -> Floats:
        return self._rank_spreads.take(rows)

    def name(self, row: int) -> str | None:
        return str(self.column.law.at(float(self.column.rates(np.array([row]))[0])))

    def _tabulate(self) -> None:
        self._table = np.empty(len(self.column.profile.factor) * self._width)
        for first in range(0, len(self._table), 2**16):
            part = self._table[first : first + 2**16]
            rows, counts = np.divmod(np.arange(first, first + len(part)), self._width)
            part[:] = ndtr(self.ends(rows, counts.astype(float))[0])

    @functools.cached_property
    def _rank_spreads(self) -> Floats:
        """Exact at some of the design's own rates, and interpolated between them."""
        rates = self.column.rates()
        live = rates >= SMALLEST_RATE
        if self.column.constant:
            return np.zeros(len(rates))
        nodes = np.unique(rates[live])
        # The spread of a rare count's rank is a plain power of its rate.
        steps = np.log(nodes) * np.where(nodes < 1e-8, 1, _NODES_PER_E)
        firsts = np.unique(np.floor(steps), return_index=True)[1]
        nodes = nodes[np.unique([*firsts, len(nodes) - 1])]
        nodes = nodes[np.append(True, np.diff(np.log(nodes)) > 1e-7)]
        logs = np.log([_rank_spread(marginal_at(self.column.law, r)) for r in nodes.tolist()])
        if len(nodes) == 1:
            return np.asarray(np.exp(logs) * live)
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(np.log(nodes), logs)
        return np.asarray(np.exp(spline(np.log(rates.clip(nodes[0])))) * live)


RowLaw = FixedLaw | VaryingLaw


def row_laws(distinct: list[Marginal | Varying], kinds: Indices) -> list[RowLaw]:
    laws = [
        FixedLaw(each) if isinstance(each, Marginal) else VaryingLaw(each, len(distinct))
        for each in distinct
    ]
    return [laws[kind] for kind in kinds]


@functools.lru_cache(maxsize=128)
def marginal_at(law: Law, rate: float) -> Marginal:
    return Marginal.of(law.at(rate))


def _rank_spread(marginal: Marginal) -> float:
    """The standard deviation of the mid-rank, from the differences, which keep their digits."""
    gaps = (marginal.pmf[:-1] + marginal.pmf[1:]) / 2
    return math.sqrt(moments(np.append(0, gaps.cumsum()), marginal.pmf)[1])
