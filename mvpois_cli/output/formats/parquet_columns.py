"""A column's chunk of a row group. That of a field costs by its distinct cells, not its rows.

| The column                       | Its pages                                                |
| is drawn, over a narrow range    | that range as a dictionary, so encoding is a subtraction |
| has long runs, as `replicate`    | a dictionary, and an index and a length for each run     |
| starts over within the group     | one dictionary for all groups, and indices that compress |
| is a longer field                | cut at fixed places in its period, and kept for the next |

Text has a dictionary in every row group of a dataset, or in none. Where a column of text has both
dictionary and plain pages, fastparquet with pandas 3 reads the plain ones as missing cells.

The bytes depend on the column, the rows and the size of a full group, never on the cache.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvpois_cli.arrays import Flags
from mvpois_cli.design.fields import Field, TypedColumn
from mvpois_cli.model.schema import Batch, DrawnColumn
from mvpois_cli.output.formats import pages
from mvpois_cli.output.formats.cache import Cache
from mvpois_cli.output.formats.pages import PAGE_ROWS, Page
from mvpois_cli.output.formats.parquet_types import bounds, plain, statistics
from mvpois_cli.output.formats.thrift import Value

_SHORTEST_RUN, _MOST_RUNS = 4, 2**20
_MOST_ENTRIES, _MOST_LEVEL_BYTES = 2**18, 2**22
_WIDEST_RANGE, _WIDEST_KEPT_RANGE = 2**16, 2**9
# The two pages at a group's ends are encoded afresh, so pages that are kept are short.
_KEPT_PAGE_ROWS = 2**13
# Under this period, groups start at few enough places for their pages to recur.
_RECURRING_PERIOD = 2**8
# Shorter axes keep to the encodings of format 1.0.
_FEWEST_DELTAS = 2**17
_FEW_LEVELS, _GLANCE = 32, 512
_COUNT = DrawnColumn("count", 0)

# A column's pages in one row group, and their statistics.
ColumnChunk = tuple[list[Page], Value]


class _SharedDictionary(NamedTuple):
    page: Page
    entries: int
    indices: Field

    def nbytes(self) -> int:
        return self.page.size + 4 * min(self.indices.used_size, _MOST_ENTRIES)


class _FieldPage(NamedTuple):
    page: Page
    bounds: tuple[Any, ...]
    nulls: int

    def nbytes(self) -> int:
        return self.page.size


def count_chunks(
    columns: Sequence[DrawnColumn], codec: str, batch: Batch, group_rows: int
) -> list[ColumnChunk]:
    """What `drawn_chunk` gives for adjacent columns of complete counts, with less work for each."""
    counts, rows = [batch.drawn[column.place] for column in columns], len(batch.rows)
    if rows > PAGE_ROWS:
        return [drawn_chunk(column, codec, batch, group_rows) for column in columns]
    if isinstance(batch.drawn, list) or not columns:
        ends = list(map(pages.extremes, counts))
    else:
        ends = pages.extremes(batch.drawn[columns[0].place : columns[-1].place + 1])
    widest = min(_WIDEST_RANGE, rows // 2)
    runs = {
        j: (counts[j], pages.index_bits(greatest - least + 1), least)
        for j, (least, greatest) in enumerate(ends)
        if greatest - least < widest
    }
    data = dict(zip(runs, pages.packed_pages(list(runs.values()), codec), strict=True))
    return [
        (
            [_count_range(least, greatest, codec), data[j]],
            _kept_statistics("count", (least, greatest)),
        )
        if j in data
        else drawn_chunk(column, codec, batch, group_rows)
        for j, (column, (least, greatest)) in enumerate(zip(columns, ends, strict=True))
    ]


def drawn_chunk(column: DrawnColumn, codec: str, batch: Batch, group_rows: int) -> ColumnChunk:
    numbers, absent = batch.drawn[column.place], batch.absent(column)
    least, greatest = pages.extremes(numbers)
    span = greatest - least
    is_indexed = numbers.dtype.kind == "i" and column.kind != "boolean"
    if is_indexed and span < min(_WIDEST_RANGE, len(numbers) // 2):
        is_count = column.kind == "count" and column.values is None
        first = (
            _count_range(least, greatest, codec) if is_count else _range(column, least, span, codec)
        )
        found = [first, *_data_pages(column, numbers, absent, codec, span + 1, least)]
    elif column.kind == "text":
        found = _with_own_levels(column, numbers, absent, codec)
    else:
        found = list(_data_pages(column, column.at(numbers), absent, codec))
    if absent is None and column.values is None and column.kind != "text":
        return found, _kept_statistics(column.kind, (least, greatest))
    present = numbers if absent is None else numbers[~absent]
    if column.is_sorted and len(present):
        ends = np.array((least, greatest) if absent is None else pages.extremes(present))
    elif (
        is_indexed
        and absent is None
        and span < _FEW_LEVELS
        and len(np.unique(numbers[:_GLANCE])) > span
    ):
        ends = np.arange(least, greatest + 1)  # all occur
    else:  # few numbers are possible, so those that occur are quickly found
        ends = np.flatnonzero(np.bincount(present)) if is_indexed and len(present) else present
    return found, statistics(
        column.kind, bounds(column, column.at(ends)), len(numbers) - len(present)
    )


def _range(column: DrawnColumn, least: int, span: int, codec: str) -> Page:
    return _dictionary_page(column, column.at(np.arange(least, least + span + 1)), codec, False)


def _count_range(least: int, greatest: int, codec: str) -> Page:
    make = _kept_range if greatest - least < _WIDEST_KEPT_RANGE else _range
    return make(_COUNT, least, greatest - least, codec)


_kept_range = functools.lru_cache(maxsize=4096)(_range)
_kept_statistics = functools.lru_cache(maxsize=4096)(statistics)


def _dictionary_page(column: TypedColumn, entries: NDArray[Any], codec: str, search: bool) -> Page:
    return pages.dictionary_page(len(entries), plain(column, entries), codec, search)


def _with_own_levels(
    column: TypedColumn, cells: NDArray[Any], absent: Flags | None, codec: str
) -> list[Page]:
    """Text, with a dictionary of only the levels that this group holds."""
    used, indices = np.unique(cells, return_inverse=True)
    found = _data_pages(column, indices, absent, codec, len(used), search=True)
    return [_dictionary_page(column, used, codec, True), *found]


def _data_pages(
    column: TypedColumn,
    numbers: NDArray[Any],
    absent: Flags | None,
    codec: str,
    entries: int = 0,
    least: int = 0,
    search: bool = False,
) -> Iterator[Page]:
    """`numbers` are indices from `least` if a dictionary has `entries`, and otherwise cells."""
    for start in range(0, len(numbers), PAGE_ROWS):
        own = numbers[start : start + PAGE_ROWS]
        mask = None if absent is None else absent[start : start + PAGE_ROWS]
        present = own if mask is None else own[~mask]
        if entries:
            encoding = pages.PLAIN_DICTIONARY
            body = pages.packed(present, pages.index_bits(entries), least)
        else:
            encoding, body = pages.PLAIN, plain(column, present)
        yield pages.data_page(encoding, body, len(own), mask, codec, search)


def _statistics_of(column: TypedColumn, cells: NDArray[Any], absent: Flags | None) -> Value:
    present = cells if absent is None else cells[~absent]
    return statistics(column.kind, bounds(column, present), len(cells) - len(present))


class FieldPages:
    def __init__(self, field: Field, rows: int, codec: str, cache: Cache) -> None:
        """`rows` is how many are written in all."""
        self._field, self._codec, self._cache = field, codec, cache
        self._rows, self._recurs = rows, rows > field.period

    def chunk(self, batch: Batch, group_rows: int) -> ColumnChunk:
        """`group_rows` is the size of a full row group."""
        field, rows, dictionary = self._field, batch.rows, None
        if self._dictionary_pays(len(rows)):
            dictionary = self._cache.get(
                (self, "dictionary"), self._dictionary, _SharedDictionary.nbytes
            )
        is_unshared_text = field.kind == "text" and not dictionary
        run = min(field.repeat, field.period)
        has_runs = field.missing is None and run >= _SHORTEST_RUN
        if has_runs and (is_unshared_text or len(rows) // run < _MOST_RUNS):
            return self._runs(rows, dictionary)
        if is_unshared_text and self._dictionary_pays(min(group_rows, self._rows)):
            cells, absent = field.cells(rows), field.absent(rows)
            own = _with_own_levels(field, cells, absent, self._codec)
            return own, _statistics_of(field, cells, absent)
        found = list(self._pages(rows, dictionary, deltas=True))
        if len({c.page.encoding for c in found}) > 1:  # DuckDB 1.1 misreads plain after deltas
            found = list(self._pages(rows, dictionary, deltas=False))
        first = [dictionary.page] if dictionary else []
        ends, nulls = tuple(end for c in found for end in c.bounds), sum(c.nulls for c in found)
        return first + [c.page for c in found], statistics(field.kind, ends, nulls)

    def _dictionary_pays(self, rows: int) -> bool:
        """Whether one dictionary of the whole field pays in a group of this size."""
        field = self._field
        if field.kind != "text":
            return field.kind == "flag" or (
                field.used_size <= _MOST_ENTRIES and field.period <= rows
            )
        is_small = len(field.packed_levels[0]) <= _MOST_LEVEL_BYTES
        return is_small and 0 < len(field.levels) <= min(rows // field.repeat, _MOST_ENTRIES)

    def _dictionary(self) -> _SharedDictionary:
        field = indices = self._field
        entries: NDArray[Any] = np.arange(len(field.levels) or 2)
        if field.kind not in ("text", "flag"):
            cells = field.at(np.arange(field.used_size))
            # By their bits, which tell the two zeros apart.
            bits, codes = np.unique(cells.view(f"i{cells.itemsize}"), return_inverse=True)
            entries = bits.view(cells.dtype)
            indices = replace(field, kind="flag", values=codes.astype(np.int32))
        page = _dictionary_page(field, entries, self._codec, True)
        return _SharedDictionary(page, len(entries), indices)

    def _runs(self, rows: range, shared: _SharedDictionary | None) -> ColumnChunk:
        field = self._field
        positions, lengths = field.runs(rows)
        cells = field.at(positions[: -(-field.period // field.repeat)])
        if shared:
            first, entries, indices = shared.page, shared.entries, shared.indices.at(positions)
        else:
            indices = np.arange(len(cells))
            if field.kind == "text":  # readers take a dictionary of text to have no entry twice
                cells, indices = np.unique(cells, return_inverse=True)
            first, entries = _dictionary_page(field, cells, self._codec, True), len(cells)
            indices = np.resize(indices, len(positions))
        body = pages.run_lengths(indices, lengths, pages.index_bits(entries))
        page = pages.data_page(pages.PLAIN_DICTIONARY, body, len(rows), None, self._codec, True)
        return [first, page], statistics(field.kind, bounds(field, cells))

    def _pages(
        self, rows: range, dictionary: _SharedDictionary | None, deltas: bool
    ) -> Iterator[_FieldPage]:
        """`deltas` allows that encoding, for each page whose cells are evenly spaced."""
        period, start = self._field.period, rows.start
        is_tiled = self._recurs and period > max(_KEPT_PAGE_ROWS, len(rows) * bool(dictionary))
        while start < rows.stop:
            first = start % period
            room = PAGE_ROWS
            if is_tiled:
                room = min(_KEPT_PAGE_ROWS - first % _KEPT_PAGE_ROWS, period - first)
            these = range(first, first + min(room, rows.stop - start))
            make = functools.partial(self._page, these, dictionary, deltas)
            is_tile = is_tiled and first % _KEPT_PAGE_ROWS == 0 and len(these) == room
            if is_tile or period <= _RECURRING_PERIOD or (dictionary and len(rows) % period == 0):
                yield self._cache.get(
                    (self, these, bool(dictionary), deltas), make, _FieldPage.nbytes
                )
            else:
                yield make()
            start += len(these)

    def _page(self, rows: range, dictionary: _SharedDictionary | None, deltas: bool) -> _FieldPage:
        field, absent, codec = self._field, self._field.absent(rows), self._codec
        cells = field.cells(rows[: field.period] if dictionary else rows)
        if dictionary:
            narrow = pages.index_type(pages.index_bits(dictionary.entries))
            indices = dictionary.indices.cells(rows, narrow)
            [page] = _data_pages(field, indices, absent, codec, dictionary.entries, search=True)
        elif deltas and absent is None and (step := self._even_step(cells)) is not None:
            body = pages.progression(int(cells[0]), step, len(cells))
            page = pages.data_page(pages.DELTA, body, len(rows), None, codec, True)
        else:
            [page] = _data_pages(field, cells, absent, codec, search=True)
        if absent is None:
            return _FieldPage(page, bounds(field, cells), 0)
        return _FieldPage(page, bounds(field, cells[~absent[: len(cells)]]), int(absent.sum()))

    def _even_step(self, cells: NDArray[Any]) -> int | None:
        if self._field.kind not in ("integer", "date", "timestamp"):
            return None
        step = int(cells[1]) - int(cells[0]) if len(cells) > 1 else 0
        is_long = self._field.used_size >= _FEWEST_DELTAS and abs(step) < 2**62
        ends_so = int(cells[-1]) - int(cells[0]) == step * (len(cells) - 1)
        return step if is_long and ends_so and (np.diff(cells) == step).all() else None
