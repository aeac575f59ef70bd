"""From a table's columns to those that its twin draws: sums, shifts, and marks for blank cells.

Where one count is at most another, the twin draws it and the hidden rest, and adds them up.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mvpois_cli.arrays import Flags, Floats
from mvpois_cli.errors import listed
from mvpois_cli.fitting import tuning
from mvpois_cli.fitting.prepare.column_summary import ColumnSummary
from mvpois_cli.fitting.prepare.panel import ColumnKind, Panel
from mvpois_cli.fitting.prepare.selection import distinct_names
from mvpois_cli.fitting.rules import Rule, kept_in_all_rows, possibly_smaller, surprise_of
from mvpois_cli.statistics.moments import correlations
from mvpois_cli.statistics.ranks import ranks_of

_MOST_UNDER_ONE = 6


@dataclass(frozen=True, eq=False)
class Structure:
    """`entries` has the keys that each entry of `rates` gets beside its family, in order."""

    drawn: Panel
    entries: dict[str, dict[str, Any]]
    remarks: dict[str, str] = field(default_factory=dict)
    losses: list[str] = field(default_factory=list)

    def with_drawn(self, drawn: Panel) -> "Structure":
        return replace(self, drawn=drawn)

    def rates(self, families: Mapping[str, float | dict[str, Any]]) -> dict[str, Any]:
        """The spec's key, from each drawn column's family."""
        rates: dict[str, Any] = {}
        for name, more in self.entries.items():
            if name in families or "sum" in more:
                own = families.get(name, {})
                rates[name] = (
                    (own if isinstance(own, dict) else {"rate": own}) | more if more else own
                )
        return rates

    def shifted(self, shifts: Mapping[str, int]) -> "Structure":
        amounts = np.array([[shifts.get(name, 0)] for name in self.drawn.names])
        counts = self.drawn.counts - amounts
        drawn = replace(self.drawn, counts=counts, summaries=list(map(ColumnSummary.of, counts)))
        more = {name: {"shift": shift} | self.entries[name] for name, shift in shifts.items()}
        return replace(self, drawn=drawn, entries=self.entries | more)

    def in_measure(self, measure: str) -> "Structure":
        """A whole table's correlations are found here, from its rows at hand."""
        if not self.drawn.is_whole:
            return self
        cells = self.drawn.counts
        matrix = correlations(ranks_of(cells) if measure == "spearman" else cells)
        matrix[self.drawn.uncorrelated] = 0
        return replace(self, drawn=replace(self.drawn, correlations=matrix))


def structure_of(panel: Panel, rules: list[Rule]) -> Structure:
    if not panel.is_whole:
        return Structure(panel, {name: {} for name in panel.names})
    terms, entries, remarks = _sums(panel, rules), dict[str, dict[str, Any]](), {}
    drawn: dict[str, tuple[Floats, ColumnKind, str]] = {}
    taken = [*panel.names, *(each.name for each in panel.design.fields)]
    for j, name in enumerate(panel.names):
        if j not in terms:
            entries[name], drawn[name] = {}, (panel.counts[j], panel.kinds[j], panel.families[j])
            continue
        parts = [panel.names[k] for k in terms[j]]
        rest = panel.counts[j] - panel.counts[terms[j]].sum(axis=0)
        remarks[name] = "so in every row of the data"
        if (rest > 0).any():
            remarks[name] = f"never less than {' + '.join(parts)} in the data"
            parts += distinct_names([f"{name}_rest"], [*taken, *entries])
            entries[parts[-1]] = {"hidden": True}
            drawn[parts[-1]] = rest, ColumnKind(), panel.families[j]
        entries[name] = {"sum": parts}
    marks, losses = {}, list[str]()
    for names, blanks in _blank_patterns(panel):
        missing: float | str = float(f"{np.nanmean(blanks):.4g}")
        if panel.times and _has_few_runs(blanks, panel):
            losses.append(
                f"the blank cells of {listed(names)} lie in a few long runs. The twin has the same "
                "share of blanks, at random times."
            )
            blanks[panel.has_row] = np.random.default_rng(0).permutation(blanks[panel.has_row])
        related = _related(blanks, panel)
        if len(names) > 1 or related:
            [missing] = distinct_names([f"{names[0]}_missing"], [*taken, *entries])
            entries[missing], drawn[missing] = {"hidden": True}, (blanks, ColumnKind(), "binomial")
            marks[missing] = names
        for name in names:
            entries[name]["missing"] = missing
    summed = {term for entry in entries.values() for term in entry.get("sum", ())}
    cells, kinds, families = zip(*drawn.values(), strict=True)
    own = replace(
        panel,
        names=list(drawn),
        counts=np.array(cells),
        kinds=list(kinds),
        families=list(families),
        summaries=list(map(ColumnSummary.of, cells)),
        marks=frozenset(j for j, name in enumerate(drawn) if name in marks),
        summed=frozenset(j for j, name in enumerate(drawn) if name in summed),
    )
    return Structure(
        replace(own, uncorrelated=_uncorrelated(own, marks, entries)), entries, remarks, losses
    )


def _sums(panel: Panel, rules: list[Rule]) -> dict[int, list[int]]:
    """For each column that becomes a sum, its terms among the table's columns."""
    is_count = [kind.scale == "count" for kind in panel.kinds]
    terms = {
        rule.columns[0]: list(rule.columns[1:])
        for rule in rules
        if rule.is_sum and rule.is_exact and all(is_count[j] for j in rule.columns)
    }

    def under(j: int) -> set[int]:
        return {j}.union(*map(under, terms.get(j, ())))

    screened = possibly_smaller(panel.counts, np.flatnonzero(is_count).tolist())
    larger = {j for j, smaller in screened if smaller} - terms.keys()
    for j in sorted(larger, key=lambda j: panel.summaries[j].mean):
        # A true part rises and falls with its whole, so the most correlated column goes first.
        for k in np.argsort(-np.nan_to_num(panel.correlations[j]), kind="stable").tolist():
            chosen = terms.get(j, [])
            if (
                not is_count[k]
                or j in under(k)
                or under(k) & (under(j) - {j})
                or len(chosen) == _MOST_UNDER_ONE
            ):
                continue
            rule = Rule((j, *chosen, k), (1, *[-1] * (len(chosen) + 1)), 0, np.inf)
            room = panel.counts[j] - panel.counts[chosen].sum(axis=0)
            if rule.broken(panel.counts).any() or not _is_part(
                panel.counts[k], room, panel.counts[j]
            ):
                continue
            if rule in [each._replace(surprise=np.inf) for each in rules] or kept_in_all_rows(
                [rule], panel
            ):
                terms[j] = [*chosen, k]
    return terms


def _is_part(part: Floats, room: Floats, whole: Floats) -> bool:
    """Whether it is no accident that `part` always fits in the `room` that is left of `whole`."""
    if (surprise := surprise_of(room, part)) >= tuning.RULE_SURPRISE:
        return True
    cells = np.array([whole, part])
    if surprise < tuning.PART_SURPRISE or not _is_significant(cells, 0).any():
        return False
    correlation = correlations(cells)[0, 1]
    slope = correlation * np.nanstd(whole) / np.nanstd(part)
    return bool(correlation > tuning.PART_CORRELATION and slope > tuning.PART_SLOPE)


def _blank_patterns(panel: Panel) -> Iterator[tuple[list[str], Floats]]:
    """The columns that are missing in the same rows, and 1 in those rows. A gap is NaN."""
    patterns: dict[bytes, list[int]] = {}
    for j, blanks in enumerate(np.isnan(panel.counts) & panel.has_row):
        if blanks.any():
            patterns.setdefault(np.packbits(blanks).tobytes(), []).append(j)
    for columns in patterns.values():
        blanks = np.isnan(panel.counts[columns[0]])
        yield [panel.names[j] for j in columns], np.where(panel.has_row, blanks, np.nan)


def _has_few_runs(blanks: Floats, panel: Panel) -> bool:
    seen = blanks[panel.has_row]
    runs = np.count_nonzero(np.diff(seen, prepend=0) > 0)
    rarer = min(seen.sum(), (1 - seen).sum())  # of the blank cells and the filled ones
    return bool(runs < tuning.FEWEST_BLANK_RUNS and rarer > tuning.LONG_BLANK_RUN * runs)


def _related(blanks: Floats, panel: Panel) -> bool:
    """Whether they go with other columns' values or blanks, or in a series with their own past."""
    missing = np.where(panel.has_row, np.isnan(panel.counts), np.nan)
    others = [*ranks_of(panel.counts), *(own for own in missing if np.nanmax(np.abs(own - blanks)))]
    others += [panel.window.shifted(blanks, 1)] if panel.times else []
    return bool(_is_significant(np.array([blanks, *others]), 0).any())


def _is_significant(cells: Floats, j: int) -> Flags:
    """Of one column's correlation with each of the others."""
    rows = (~np.isnan(cells[j] + cells)).sum(axis=1)
    squares = np.nan_to_num(correlations(cells)[j]) ** 2 * rows
    squares[j] = 0
    return np.asarray(squares > tuning.critical_value(1, tuning.TEST_LEVEL / len(cells)))


def _uncorrelated(
    panel: Panel, marks: Mapping[str, list[str]], entries: Mapping[str, dict[str, Any]]
) -> Flags:
    """A mark is independent of what it blanks, so that the cells which remain are as observed."""
    pairs = np.zeros((len(panel.names),) * 2, bool)
    ranks = ranks_of(panel.counts) if marks else panel.counts

    def drawn_in(name: str) -> list[str]:
        return [each for term in entries[name].get("sum", ()) for each in drawn_in(term)] or [name]

    for name, blanked in marks.items():
        j = panel.names.index(name)
        pairs[j] = ~_is_significant(ranks, j)
        pairs[j, [panel.names.index(each) for own in blanked for each in drawn_in(own)]] = True
    return np.asarray((pairs | pairs.T) & ~np.eye(len(pairs), dtype=bool))
