"""Fields as text. Neighbours that start over together are spelt together, once."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from mvpois_cli.arrays import Indices
from mvpois_cli.design.fields import Counting, Field
from mvpois_cli.output.formats import spelling
from mvpois_cli.output.formats.cache import Cache
from mvpois_cli.output.formats.spans import Spans, joined, spans_of, stacked

_MOST_HELD_WHOLE, _TILE = 2**17, 2**13


class Spelt:
    """One field's cells. `levels` are as they are to be written."""

    def __init__(self, field: Field, levels: Sequence[str]) -> None:
        self.field, self._levels, self._decimals = field, spans_of(levels or [""]), 0
        if field.kind == "timestamp":
            # A formula steps evenly, so its beginning shows whether it has fractions.
            is_held = isinstance(field.values, np.ndarray)
            positions = np.arange(field.size if is_held else min(field.size, _TILE))
            self._decimals = spelling.decimals_needed(field.at(positions))

    def at(self, positions: Indices) -> Spans:
        field, cells = self.field, self.field.at(positions)
        if field.kind == "text":
            found = self._levels.picked(cells)
        elif field.kind == "real":
            found = spelling.reals(cells)
        elif field.kind == "date":
            found = spelling.dates(cells)
        elif field.kind == "timestamp":
            found = spelling.timestamps(cells, self._decimals)
        else:
            found = spelling.integers(cells)
        if field.missing is None:
            return found
        return found._replace(lengths=np.where(field.missing[positions], 0, found.lengths))


class Neighbours:
    """The cells of some adjacent fields as one text for each row."""

    def __init__(self, members: Sequence[Spelt], rows: int, separator: str, cache: Cache) -> None:
        """`rows` is how many are written in all."""
        self._members, self._separator, self._cache = members, separator, cache
        self._index = _index_of([member.field for member in members])
        self._recurs = rows > self._index.period

    def spans(self, rows: range) -> Spans:
        index = self._index
        if self._recurs and index.reach <= _MOST_HELD_WHOLE:
            whole = self._cache.get(self, lambda: self._whole(index.reach))
            return whole.picked(index.positions(rows))
        positions, lengths = index.runs(rows)
        found = self._from_tiles(positions) if self._recurs else self._spelt(positions)
        return found if index.repeat == 1 else found.repeated(lengths)

    def _whole(self, size: int) -> Spans:
        return stacked([self._tile(first) for first in range(0, size, _TILE)])

    def _from_tiles(self, positions: Indices) -> Spans:
        """Positions rise by one, or go back to 0."""
        cuts = sorted({0, len(positions), *np.flatnonzero(positions & _TILE - 1 == 0).tolist()})
        parts = []
        for start, stop in itertools.pairwise(cuts):
            inside = int(positions[start]) % _TILE
            first = int(positions[start]) - inside
            tile = self._cache.get((self, first), functools.partial(self._tile, first))
            parts.append(tile.part(inside, inside + stop - start))
        return stacked(parts)

    def _tile(self, first: int) -> Spans:
        found = self._spelt(np.arange(first, min(first + _TILE, self._index.reach)))
        return joined([found], self._separator) if len(self._members) == 1 else found

    def _spelt(self, positions: Indices) -> Spans:
        if len(self._members) == 1:
            return self._members[0].at(positions)
        rows, columns = positions * self._index.repeat, []
        for member in self._members:
            field = member.field
            own = rows % field.period // field.repeat % field.size
            if field.reach < len(own):
                columns.append(member.at(np.arange(field.reach)).picked(own))
            else:
                columns.append(member.at(own))
        return joined(columns, self._separator)


def grouped(members: Sequence[Spelt], rows: int, separator: str, cache: Cache) -> list[Neighbours]:
    """Fields are joined if their text will be used again, and takes little more room so."""
    groups: list[list[Spelt]] = []
    for member in members:
        fields = [each.field for each in [*(groups[-1] if groups else []), member]]
        both = _index_of(fields)
        alike = all(field.reach == both.reach for field in fields)
        if groups and both.period < rows and (alike or both.reach <= _MOST_HELD_WHOLE):
            groups[-1].append(member)
        else:
            groups.append([member])
    return [Neighbours(group, rows, separator, cache) for group in groups]


def _index_of(fields: Sequence[Field]) -> Field:
    """A field that changes whenever any of these does."""
    if len(fields) == 1:
        return fields[0]
    period = math.lcm(*(field.period for field in fields))
    repeat = math.gcd(*(field.period for field in fields), *(field.repeat for field in fields))
    return Field("", "integer", Counting(0), period // repeat, repeat)
