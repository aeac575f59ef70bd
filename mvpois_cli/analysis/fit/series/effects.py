"""The spec's `effects`: each column's own, and those that several share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mvpois_cli.analysis.fit.series.menu import Menu, build_menu
from mvpois_cli.analysis.fit.series.panel import Panel
from mvpois_cli.analysis.fit.series.regression import Fit, regress
from mvpois_cli.analysis.fit.series.search import Scored, Search
from mvpois_cli.analysis.fit.series.terms import Effect, Factor, Term
from mvpois_cli.analysis.fit.series.zeros import zero_runs
from mvpois_cli.arrays import Floats
from mvpois_cli.engine.progress import Progress
from mvpois_cli.errors import listed

_EXACT = 1e-11
_CROWDED = 0.2  # a correlation between groups that is worth a warning


@dataclass
class Effects:
    """For each column, how many parameters were fitted to its groups, and to its calendar."""

    entries: list[Effect] = field(default_factory=list)
    constants: dict[int, int] = field(default_factory=dict)
    patterns: dict[int, int] = field(default_factory=dict)
    losses: list[str] = field(default_factory=list)


@dataclass(eq=False)
class _Column:
    place: int
    search: Search
    own: Scored
    given: Floats | float = 1.0  # the product of its shared effects

    def without(self, slot: str) -> dict[str, Term]:
        return {other: term for other, term in self.own.fit.terms.items() if other != slot}


def fit_effects(panel: Panel, places: Sequence[int], progress: Progress) -> Effects:
    """For the columns in these places. The others keep one distribution in all rows."""
    menu, found, columns = build_menu(panel), Effects(), []
    found.losses += menu.losses
    entries: list[tuple[Effect, list[int]]] = []
    if panel.exposure and places:
        entries.append(({"exposure": panel.exposure[0]}, list(places)))
    events: list[tuple[Effect, list[int]]] = []
    for done, place in enumerate(places):
        progress("Finding effects", done, len(places))
        offset = panel.offset * ~np.isnan(panel.counts[place])
        _close_zero_runs(panel, place, offset, events, found.losses)
        search = Search(np.nan_to_num(panel.counts[place]), offset, menu, panel.lagging)
        columns.append(_Column(place, search, search.best()))

    for done, slot in enumerate(menu.slots if len(columns) > 1 else ()):
        progress("Sharing effects", done, len(menu.slots))
        others = columns
        while shared := _share(slot, others, menu, panel):
            effects, members = shared
            entries += [(effect, [each.place for each in members]) for effect in effects]
            others = [each for each in others if each not in members and slot in each.own.fit.terms]
    for each in columns:
        # Poisson's equations make each level's fitted total the observed one.
        counts, terms = each.search.counts, each.own.fit.terms
        offset = each.search.offset * each.given
        fit = regress(counts, offset, terms, 0, each.own.fit, _EXACT * counts.sum())
        for slot in (slot for slot in [*menu.required, *menu.slots] if slot in terms):
            entries += [(effect, [each.place]) for effect in _written(fit, slot, counts)]
        factors = [term for term in terms.values() if isinstance(term, Factor)]
        found.constants[each.place] = 1 + sum(t.parameters for t in factors if t.is_group)
        found.patterns[each.place] = sum(t.parameters for t in factors if not t.is_group)
    for effect, owners in entries + events:
        scope = {"columns": [panel.names[place] for place in owners]}
        found.entries.append(effect | (scope if len(owners) < len(panel.names) else {}))
    others_in_time = len(panel.design.series_lengths) - 1
    if any(each.search.crowding > 1.3 + _CROWDED * others_in_time for each in columns):
        found.losses.append(
            "the groups rise and fall together, beyond their effects, and the twin's do not. With "
            "--long each is a column, and keeps its correlations."
        )
    return found


def _written(fit: Fit, slot: str, counts: Floats) -> list[Effect]:
    """With enough digits that rounding is small beside the noise."""
    noise = np.sqrt(((counts - fit.means) ** 2).sum() / (fit.means @ fit.means))
    digits = int(np.clip(np.ceil(2.2 - np.log10(noise + 1e-9)), 3, 8))
    return fit.terms[slot].effects(fit.coefficients[slot], counts, digits)


def _share(
    slot: str, columns: list[_Column], menu: Menu, panel: Panel
) -> tuple[list[Effect], list[_Column]] | None:
    """Fit a slot to the columns' total, and give it to those that it serves as well as their own.

    The first round only drops the columns that are better off with nothing in the slot.
    """
    if len(columns) < 2:
        return None
    bare = {c: c.search.score(c.without(slot), c.own.fit, c.given) for c in columns}
    members, alone = columns, Menu({slot: menu.slots[slot]}, times=menu.times)
    if slot == "level" and (seasons := [menu.cycles[s] for s in menu.cycles if s != "day"]):
        finest = max(
            c.own.fit.terms[slot].parameters if slot in c.own.fit.terms else 0 for c in columns
        )
        most = max(finest, 1.5 * min(seasons))
        alone.slots[slot] = [term for term in menu.slots[slot] if term.parameters <= most]
    for attempt in range(5):
        counts = np.sum([c.search.counts for c in members], axis=0)
        rest = [c.own.fit.means / c.own.fit.factor(slot) for c in members]
        rest = [r * (c.search.counts.sum() / r.sum()) for r, c in zip(rest, members, strict=True)]
        pool = Search(counts, np.sum(rest, axis=0), alone, panel.lagging)
        fit = pool.best().fit
        if slot not in fit.terms:
            return None
        fit = regress(counts, pool.offset, fit.terms, 0, fit, 1e-4)
        factor = fit.factor(slot)
        trials = {
            c: c.search.score(c.without(slot), c.own.fit, c.given * factor)
            for c in (members if attempt > 1 else columns)
        }
        served = [c for c, trial in trials.items() if trial.score < c.own.score]
        if served == members or (attempt == 4 and len(served) > 1):
            for each in served:
                each.own, each.given = trials[each], each.given * factor
            return _written(fit, slot, counts), served
        helped = [c for c, trial in trials.items() if trial.score < bare[c].score]
        members = helped if not attempt and helped != members else served
        if len(members) < 2:
            break
    return None


def _close_zero_runs(
    panel: Panel,
    place: int,
    offset: Floats,
    events: list[tuple[Effect, list[int]]],
    losses: list[str],
) -> None:
    """Make each an event, and leave its rows out of `offset`."""
    lengths, stamps = panel.design.series_lengths, panel.stamps
    if stamps is None:
        return
    spans = []
    for start, length in zip(lengths.cumsum() - lengths, lengths, strict=True):
        rows = slice(start, start + length)
        where = {g.name: g.labels[g.codes[start]] for g in panel.by if len(lengths) > 1}
        for run in zero_runs(np.where(offset[rows] > 0, panel.counts[place, rows], np.nan)):
            first, last = start + run.first, start + run.last
            offset[first : start + length if run.is_final else last + 1] = 0
            keys: dict[str, Any] = {"start": stamps.key(stamps.ticks[first])}
            end = stamps.key(stamps.ticks[last])
            if panel.clock.field.kind == "timestamp" and "T" not in str(end):
                end = f"{end}T00:00:00"
            keys |= {} if run.is_final else {"end": end}
            keys |= {"factor": 0} | ({"where": where} if where else {})
            spans.append(f"from {keys['start']} {'on' if run.is_final else f'to {end}'}")
            same = (
                owners
                for effect, owners in events
                if effect == {**effect, **keys} and len(effect) == len(keys) + 1
            )
            if (owners := next(same, None)) is not None:
                owners.append(place)
                continue
            name = f"zeros_{len(events) + 1}"
            while name in [*panel.names, *(each.name for each in panel.design.fields)]:
                name += "_"
            events.append(({"event": name} | keys, [place]))
    if spans:
        losses.append(
            f"{panel.names[place]} is 0 {listed(spans, 3)}. The twin has that as an event, at the "
            "same time in every replicate, and never again."
        )
