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
from mvpois_cli.output.formats.spans import Spans, framed, joined, spans_of, stacked

_MOST_HELD_WHOLE, _TILE = 2**17, 2**13
_MOST_WHOLE_BYTES, _MOST_TILE_BYTES = 2**24, 2**22
_NUMBER_BYTES = 24


class Spelt:
    """One field's cells. `levels` are as they are to be written.

    A cell stands between `prefix` and `suffix`, and a missing one is `absent` alone.
    """

    def __init__(
        self,
        field: Field,
        levels: Sequence[str],
        prefix: str = "",
        suffix: str = "",
        absent: str = "",
    ) -> None:
        self.field, self._frame, self._decimals = field, (prefix, suffix), 0
        self._levels = spans_of([prefix + level + suffix for level in levels or [""]])
        self._absent = spans_of([absent])
        self.most_bytes = max(int(self._levels.lengths.max()), len(prefix + suffix) + _NUMBER_BYTES)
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
            found = spelling.reals(cells, field.reach)
        elif field.kind == "date":
            found = spelling.dates(cells)
        elif field.kind == "timestamp":
            found = spelling.timestamps(cells, self._decimals)
        else:
            found = spelling.integers(cells)
        if field.kind != "text" and any(self._frame):
            found = framed(found, *self._frame)
        if field.missing is None:
            return found
        missing = field.missing[positions]
        if not len(self._absent.pool):
            return found._replace(lengths=np.where(missing, 0, found.lengths))
        cells = np.where(missing, len(missing), np.arange(len(missing)))
        return stacked([found, self._absent]).picked(cells)


class Neighbours:
    """The cells of some adjacent fields as one text for each row."""

    def __init__(self, members: Sequence[Spelt], rows: int, separator: str, cache: Cache) -> None:
        """`rows` is how many are written in all."""
        self._members, self._separator, self._cache = members, separator, cache
        self._index = _index_of([member.field for member in members])
        self._recurs = rows > self._index.period
        width, reach = sum(member.most_bytes for member in members), self._index.reach
        self._is_small = reach <= min(_MOST_HELD_WHOLE, _MOST_WHOLE_BYTES // width)
        self._tile_size = min(1 << (_MOST_TILE_BYTES // width).bit_length(), _TILE)

    def spans(self, rows: range) -> Spans:
        index = self._index
        if self._recurs and self._is_small and not self._cache.is_closed_to(self):
            whole = self._cache.get(self, self._whole)
            return whole.picked(index.positions(rows))
        positions, lengths = index.runs(rows)
        is_tiled = self._recurs and not self._is_small
        found = self._from_tiles(positions) if is_tiled else self._spelt(positions)
        return found if index.repeat == 1 else found.repeated(lengths)

    def _whole(self) -> Spans:
        return stacked(list(map(self._tile, range(0, self._index.reach, self._tile_size))))

    def _from_tiles(self, positions: Indices) -> Spans:
        """Positions rise by one, or go back to 0. A tile's size is a power of two."""
        openings = np.flatnonzero(positions & self._tile_size - 1 == 0).tolist()
        parts = []
        for start, stop in itertools.pairwise(sorted({0, *openings, len(positions)})):
            inside = int(positions[start]) % self._tile_size
            first = int(positions[start]) - inside
            if self._cache.is_closed_to((self, first)):
                parts.append(self._spelt(positions[start:stop]))
            else:
                tile = self._cache.get((self, first), functools.partial(self._tile, first))
                parts.append(tile.part(inside, inside + stop - start))
        return stacked(parts)

    def _tile(self, first: int) -> Spans:
        found = self._spelt(np.arange(first, min(first + self._tile_size, self._index.reach)))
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
