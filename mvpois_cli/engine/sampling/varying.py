"""From correlated normals to counts, exactly, where every row has its own rate.

There are three tiers. Cubic cells settle nearly every value, cells of higher order take what they
leave of a very wide distribution, and exact thresholds take the rest. All three give the exact
quantile, so cells need not be fitted until enough values have come to repay the work. Most of
what the cubic cells leave of a Poisson distribution goes no further than `poisson_sums`.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mvpois_cli import limits
from mvpois_cli.arrays import Counts, Floats, Indices
from mvpois_cli.engine.distributions import table_free
from mvpois_cli.engine.distributions.conditional import Conditional, Profile, Varying
from mvpois_cli.engine.distributions.families.poisson import Poisson
from mvpois_cli.engine.sampling.cell_fit import UNKNOWN, QuantileCells
from mvpois_cli.engine.sampling.cells import Grid
from mvpois_cli.engine.sampling.poisson_sums import settle_poisson
from mvpois_cli.errors import SpecError

_POISSON_GRID = Grid(order=4, per_z=1, bits=3)
_SKEWED_GRID = Grid(order=4, per_z=4, bits=2)
_FINE_GRID = Grid(order=8, per_z=4, bits=2)
# A row of fine cells is fitted once the exact thresholds spent on it have cost about as much.
_FINE_AFTER = 2000
_COARSE_AFTER = 100  # likewise, for each row of coarse cells that a distribution's rates span
_FEW = 32  # values that are quicker to finish exactly than to pass through the fine cells


class VaryingQuantiles:
    """The quantile functions of columns whose rates vary. `begin` and `finish` look counts up."""

    def __init__(self, columns: Sequence[Varying], places: Sequence[int] | None = None) -> None:
        """`places` are the columns' rows in the arrays of normals and counts, if not the first."""
        by_distribution: dict[Conditional, list[tuple[int, Varying]]] = {}
        for place, column in zip(places or range(len(columns)), columns, strict=True):
            by_distribution.setdefault(column.distribution.uninflated, []).append((place, column))
        # Each distribution's tiers, its columns, and the rows of coarse cells that they can need.
        self._groups: list[tuple[_Tiers, list[_Neighbours], int, Indices]] = []
        spans: dict[Profile, Floats] = {}
        for distribution, members in by_distribution.items():
            tiers = _tiers_of(distribution)
            wanted = np.zeros(tiers.coarse.grid.rows, bool)
            for _, column in members:
                first, last = tiers.coarse.grid.rows_of(_span(column, spans))
                wanted[first : last + 1] = True
            self._groups.append((tiers, _neighbours(members), len(members), np.flatnonzero(wanted)))

    def prepare(self, rows: int) -> None:
        """If so many rows will repay fitting the cells, fit them now and not halfway through."""
        for tiers, _, width, cell_rows in self._groups:
            if width * rows > _COARSE_AFTER * len(cell_rows):
                tiers.coarse.prepare(cell_rows)

    def are_fitted(self) -> bool:
        return all(tiers.coarse.ready[rows].all() for tiers, _, _, rows in self._groups)

    def begin(self, z: Floats, design_rows: Indices, out: Counts) -> list["Unsettled"]:
        """Write the counts that the coarse cells settle, and marks for the rest."""
        profile: Profile | None = None
        left = []
        for tiers, runs, width, rows in self._groups:
            fitted = tiers.expect(width * len(design_rows), rows)
            for places, column, bases in runs:
                if column.profile is not profile:
                    profile = column.profile
                    factor = profile.factor.take(design_rows)
                    add = None if profile.add is None else profile.add.take(design_rows)
                normals, counts, rates = z[places], out[places], factor
                if not _is_proportional(column):
                    rates = column.base * factor if add is None else column.base * factor + add
                if share := column.distribution.zero_inflation:
                    normals, rates = _deflated(share, normals[0], rates)
                    normals = normals[None]
                if fitted:
                    flat = tiers.coarse.settle(normals, rates, counts, bases)
                else:
                    flat, counts[:] = np.arange(normals.size), UNKNOWN
                if len(flat):
                    j, i = at = np.divmod(flat, len(rates))
                    left.append(Unsettled(tiers, counts, at, normals[at], bases[j] * rates[i]))
        return left

    def finish(self, unsettled: Sequence["Unsettled"]) -> None:
        by_tiers: dict[_Tiers, list[Unsettled]] = {}
        for each in unsettled:
            by_tiers.setdefault(each.tiers, []).append(each)
        for tiers, group in by_tiers.items():
            parts = [(each.z, each.rates, each.out[each.places]) for each in group]
            counts, done = tiers.finish(*map(np.concatenate, zip(*parts, strict=True))), 0
            for each in group:
                each.out[each.places] = counts[done : (done := done + len(each.z))]


class Unsettled(NamedTuple):
    tiers: "_Tiers"
    out: Counts
    places: tuple[Indices, Indices]
    z: Floats
    rates: Floats


class _Neighbours(NamedTuple):
    """Adjacent columns whose rates are `bases` times the same numbers, and so share one lookup."""

    places: slice
    first: Varying
    bases: Floats


def _is_proportional(column: Varying) -> bool:
    """Whether it is looked up at its base times its profile's factors."""
    return column.profile.add is None and not column.distribution.zero_inflation


def _neighbours(members: Sequence[tuple[int, Varying]]) -> list[_Neighbours]:
    def run_of(index: int) -> object:
        place, column = members[index]
        return (place - index, column.profile) if _is_proportional(column) else index

    found = []
    for _, indices in itertools.groupby(range(len(members)), run_of):
        places, columns = zip(*(members[index] for index in indices), strict=True)
        bases = np.array([each.base if _is_proportional(each) else 1 for each in columns], float)
        found.append(_Neighbours(slice(places[0], places[-1] + 1), columns[0], bases))
    return found


class _Tiers:
    """The three ways to a count, for one distribution without zero inflation."""

    def __init__(self, distribution: Conditional) -> None:
        self.distribution = distribution
        self.coarse = QuantileCells(
            distribution, _POISSON_GRID if distribution.family is Poisson else _SKEWED_GRID
        )
        self._fine = QuantileCells(distribution, _FINE_GRID)
        self._demand = np.zeros(_FINE_GRID.rows, np.int64)  # a lost update only delays a fit
        self._seen, self._last_fitted = 0, b""

    def expect(self, values: int, rows: Indices) -> bool:
        """Count values that are coming, and say whether these rows of coarse cells are fitted."""
        if (key := rows.tobytes()) == self._last_fitted:
            return True
        self._seen += values
        if not (missing := np.count_nonzero(~self.coarse.ready[rows])):
            self._last_fitted = key
            return True
        if worthwhile := self._seen > _COARSE_AFTER * int(missing):
            self.coarse.prepare(rows)
        return worthwhile

    def finish(self, z: Floats, rates: Floats, marks: Counts) -> Counts:
        """Replace the marks that the coarse cells left with counts."""
        if self.distribution.family is Poisson:
            settle_poisson(z, rates, marks)
        if len(left := np.flatnonzero(marks < 0)):
            marks[left] = self._finish(z[left], rates[left], marks[left])
        return marks

    def _finish(self, z: Floats, rates: Floats, marks: Counts) -> Counts:
        if len(z) > _FEW:
            rows = _FINE_GRID.rows_of(rates)
            self._demand += np.bincount(rows, minlength=_FINE_GRID.rows)
            busy = self._demand > _FINE_AFTER
            self._fine.prepare(np.flatnonzero(busy))
            places = np.flatnonzero(busy[rows])
            closer = np.empty(len(places), np.int32)
            self._fine.settle(z[places], rates[places], closer)
            marks[places] = np.where(closer == UNKNOWN, marks[places], closer)

        if len(near := np.flatnonzero(marks < UNKNOWN)):
            below = ~marks[near] - 1
            steps = table_free.thresholds(self.distribution, below.astype(float), rates[near])
            marks[near] = below + (steps < z[near])
        if len(unknown := np.flatnonzero(marks == UNKNOWN)):
            counts = table_free.quantiles(self.distribution, z[unknown], rates[unknown])
            if counts.max() > limits.MAX_COUNT:
                raise SpecError(
                    f"{self.distribution.at(rates[unknown[counts.argmax()]])} gave a count of "
                    f"{counts.max():,.0f}, and columns are int32, which ends at "
                    f"{limits.MAX_COUNT:,}.\nCount in larger units."
                )
            marks[unknown] = counts
        return marks


# Kept, so that a worker fits a distribution once however many tasks it is sent.
_tiers_of = functools.lru_cache(maxsize=16)(_Tiers)


def _span(column: Varying, spans: dict[Profile, Floats]) -> Floats:
    """A column's least and greatest rate."""
    profile = column.profile
    if profile.add is not None:
        rates = column.rates()
        return np.array([rates.min(), rates.max()])
    if profile not in spans:
        spans[profile] = np.array([profile.factor.min(), profile.factor.max()])
    return np.sort(column.base * spans[profile])


def _deflated(share: float, z: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """Normals and rates that give the same counts without zero inflation."""
    from scipy.special import ndtr, ndtri

    tails = ndtr(-np.abs(z))
    upper = np.where(z > 0, tails, 1 - tails)
    lower = np.where(z > 0, (1 - share) - tails, tails - share)
    kept = np.flatnonzero(lower > 0)
    lower, upper = lower[kept], upper[kept]
    normals, kept_rates = np.zeros(len(z)), np.zeros(len(z))
    normals[kept] = np.copysign(ndtri(np.minimum(lower, upper) / (1 - share)), lower - upper)
    kept_rates[kept] = rates[kept]
    return normals, kept_rates
