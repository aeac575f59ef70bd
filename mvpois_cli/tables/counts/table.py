"""A table of counts, streamed in chunks of columns, from text, a workbook or Parquet."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mvpois_cli.errors import DamagedFileError, SpecError, counted, shown, warn
from mvpois_cli.tables.counts.heading import find_heading, is_footnote
from mvpois_cli.tables.grid.cells import Cells, Row
from mvpois_cli.tables.grid.numbers import AmbiguousNumber, read_number
from mvpois_cli.tables.grid.source import Source, open_source

_SAMPLE_CELLS, _FEWEST_SAMPLE_ROWS = 20_000, 20
_CHUNK_VALUES = 2**20
_MOST_FOOTNOTES = 50
_BLANK_LINE = re.compile(rb"\n(?<![^\n]\n)")


class Column(NamedTuple):
    """Integers, or floats with NaN for each cell that is missing or text."""

    values: NDArray[Any]
    first_text: tuple[int, str] | None = None  # where, and a phrase for what is there

    def first_non_count(self, missing_allowed: bool) -> tuple[int, str] | None:
        """The position of the first cell that is no count, and what it holds."""
        values = self.values
        if values.dtype.kind != "f" and values.min() >= 0:
            return None
        bad = ~((values >= 0) & (values == np.floor(values)) & np.isfinite(values))
        if missing_allowed:
            bad &= ~np.isnan(values)
        if self.first_text:
            bad[self.first_text[0]] = True
        if not bad[at := int(bad.argmax())]:
            return None
        if self.first_text and self.first_text[0] == at:
            return self.first_text
        if np.isnan(values[at]):
            return at, "a missing value"
        kind = (
            "negative" if values[at] < 0 else "infinite" if np.isinf(values[at]) else "fractional"
        )
        return at, f"the {kind} value {values[at]:.10g}"


class Table:
    """`labels` is None if the file has no header."""

    labels: list[str] | None
    width: int
    record: bytes | None = None  # what a Parquet footer holds under the key mvpois
    rows: int | None = None  # where the format knows
    ends_abruptly = False  # text whose last line has no line end; known after reading

    def __init__(self, source: Source, decimal: str | None) -> None:
        self.name, self._source, self._decimal = source.name, source, decimal

    def chunks(self, wanted: Callable[[], Sequence[int]]) -> Iterator[dict[int, Column]]:
        """Read from the start. `wanted()` names the columns still needed, which may only shrink."""
        raise NotImplementedError

    def _column(self, array: Any) -> Column:
        if isinstance(array, pa.ChunkedArray):
            array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
        kind = array.type
        if pa.types.is_integer(kind) and not array.null_count:
            # `to_numpy` would import pandas.
            dtype = np.dtype(str(kind))
            buffer, skip = array.buffers()[1], array.offset * dtype.itemsize
            return Column(np.frombuffer(buffer, dtype, len(array), skip))
        if pa.types.is_dictionary(kind):
            return self._column(array.dictionary_decode())
        numeric = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null
        if any(test(kind) for test in numeric):
            return Column(array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
        if pa.types.is_string(kind) or pa.types.is_large_string(kind):
            encoded = array.dictionary_encode(null_encoding="encode")
            cells = [cell or "" for cell in encoded.dictionary.to_pylist()]
            return self._parsed(cells, self._column(encoded.indices).values)
        return Column(np.full(len(array), np.nan), (0, f"the type {kind}, which is no number"))

    def _parsed(self, cells: Sequence[str], indices: NDArray[Any]) -> Column:
        """The column `cells[indices]`, with each distinct cell read once."""
        try:
            readings = [read_number(cell, self._decimal) for cell in cells]
        except AmbiguousNumber as error:
            raise SpecError(
                f"{self.name} has the cell {shown(error.args[0])}, and nothing in it shows whether "
                "that mark is a decimal or groups thousands.\n"
                "Say which the file's decimal mark is: --decimal point or --decimal comma."
            ) from None
        values = np.array(readings, float)[indices]
        if None not in readings:
            return Column(values)
        at = int(np.array([reading is None for reading in readings])[indices].argmax())
        return Column(values, (at, f"the text {shown(cells[indices[at]], 30)}"))


@contextlib.contextmanager
def open_table(
    path: str | Path,
    decimal: str | None = None,
    expected: Sequence[str] = (),
    lenient: bool = False,
) -> Iterator[Table]:
    """`expected` names help to spot the header. `lenient` allows footnotes and short rows."""
    with open_source(path) as source:
        if source.kind == "npy":
            raise SpecError(f"{source.name} is a NumPy array.\nGive CSV, TSV, Parquet or .xlsx.")
        if source.kind == "parquet" or str(path).lower().endswith(".parquet"):
            yield _ParquetTable(source, decimal)
        else:
            yield _TextTable(source, decimal, expected, lenient)


class _ParquetTable(Table):
    def __init__(self, source: Source, decimal: str | None) -> None:
        from pyarrow import parquet

        super().__init__(source, decimal)
        with source.damage_reported():
            self._file = parquet.ParquetFile(
                source.file, pre_buffer=False, buffer_size=2**16, page_checksum_verification=True
            )
            self.labels = list(self._file.schema_arrow.names)
        self.width, self.rows = len(self.labels), self._file.metadata.num_rows
        self.record = (self._file.metadata.metadata or {}).get(b"mvpois")

    def chunks(self, wanted: Callable[[], Sequence[int]]) -> Iterator[dict[int, Column]]:
        size = max(_CHUNK_VALUES // max(self.width, 1), 1024)
        with self._source.damage_reported():
            # A reader over all the row groups would keep a growing share of them in memory.
            for group in range(self._file.num_row_groups):
                for batch in self._file.iter_batches(size, [group], use_threads=False):
                    if len(batch):
                        yield {j: self._column(batch.column(j)) for j in wanted()}


class _TextTable(Table):
    def __init__(
        self, source: Source, decimal: str | None, expected: Sequence[str], lenient: bool
    ) -> None:
        super().__init__(source, decimal)
        self._cells, self._lenient = Cells(source), lenient
        sample, size = [], 0
        for row in self._cells.split(self._cells.head, 1):
            if any(row.cells):
                sample.append(row)
                size += len(row.cells)
            if size > _SAMPLE_CELLS and len(sample) > _FEWEST_SAMPLE_ROWS:
                break
        self.labels, self.width, skipped = (
            find_heading(sample, expected) if sample else (None, 0, 0)
        )
        self._first_line = sample[skipped - 1].last_line + 1 if skipped else 1

        data = [
            row.cells
            for row in sample[skipped:]
            if len(row.cells) == self.width and not row.is_comment
        ]
        columns = list(zip(*data, strict=True))
        self._as_text = {j for j, cells in enumerate(columns) if not "".join(cells).isdigit()}
        if decimal is None:
            self._decimal = self._cells.decimal_mark(columns[j] for j in self._as_text)

    def chunks(self, wanted: Callable[[], Sequence[int]]) -> Iterator[dict[int, Column]]:
        line = 1
        for block, following in itertools.pairwise(itertools.chain(self._cells.blocks(), [None])):
            assert block is not None
            if line < self._first_line:
                block = b"".join(block.split(b"\n", self._first_line - 1)[self._first_line - 1 :])
                line = self._first_line
            if following is None:
                self.ends_abruptly = bool(block) and not block.endswith(b"\n")
                block = self._without_footnotes(block) if self._lenient else block
            if self.width == 1:  # a blank line is then a missing cell, unless it ends the file
                block = _BLANK_LINE.sub(b"NA\n", block if following else block.rstrip(b"\n"))
            if columns := wanted():
                chunk = self._read_quickly(block, columns) or self._read_slowly(
                    block, line, columns
                )
                if len(chunk[columns[0]].values):
                    yield chunk
            line += int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10))

    def _without_footnotes(self, block: bytes) -> bytes:
        for _ in range(_MOST_FOOTNOTES):
            start = block.rstrip(b"\n").rfind(b"\n") + 1
            cells = next(self._cells.split(block[start:], 1), Row(0, 0, [])).cells
            if not block or block.count(b'"', start) % 2 or not is_footnote(cells):
                break
            if any(cells):
                text = " ".join(filter(None, cells))
                warn(f"{self.name} ends with a note or total, {shown(text, 40)}; it is left out.")
            block = block[:start]
        return block

    def _read_quickly(self, block: bytes, wanted: Sequence[int]) -> dict[int, Column] | None:
        """Arrow's parser, for a block whose rows are regular."""
        from pyarrow import csv

        has_comment = b"#" in block and (block.startswith(b"# ") or b"\n# " in block)
        if self._cells.separator == " " or has_comment:
            return None
        names = [str(j) for j in range(self.width)]
        for as_text in (self._as_text, wanted):
            types = {names[j]: pa.string() if j in as_text else pa.int64() for j in wanted}
            with contextlib.suppress(pa.ArrowInvalid):
                table = csv.read_csv(
                    pa.BufferReader(block),
                    read_options=csv.ReadOptions(column_names=names),
                    parse_options=csv.ParseOptions(
                        delimiter=self._cells.separator, newlines_in_values=b'"' in block
                    ),
                    convert_options=csv.ConvertOptions(
                        column_types=types, include_columns=list(types), null_values=["", "NA"]
                    ),
                )
                return {j: self._column(table[names[j]]) for j in wanted} if len(table) else None
        return None

    def _read_slowly(self, block: bytes, line: int, wanted: Sequence[int]) -> dict[int, Column]:
        rows = [
            row
            for row in self._cells.split(block, line)
            if not row.is_comment and (row.cells != [""] or self.width == 1)
        ]
        for row in rows:
            short = len(row.cells) < self.width
            cut_off = self.ends_abruptly and row is rows[-1]
            if any(row.cells[self.width :]) or (short and (cut_off or not self._lenient)):
                raise DamagedFileError(
                    f"{self.name}, line {row.line}: {counted(len(row.cells), 'cell')} where the "
                    f"table has {self.width:,}.\n"
                    + (
                        "The file may be truncated: write or copy it again."
                        if short
                        else "Put quotes around any cell that holds the separator."
                    )
                )
            if short:
                warn(f"{self.name} has rows that stop early; their last cells count as missing.")
                row.cells.extend([""] * (self.width - len(row.cells)))
        chunk = {}
        for j in wanted:
            distinct: dict[str, int] = {}
            indices = [distinct.setdefault(row.cells[j], len(distinct)) for row in rows]
            chunk[j] = self._parsed(list(distinct), np.array(indices, int))
        return chunk
