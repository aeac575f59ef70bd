"""The formats behind one interface: any thread encodes batches, and one thread assembles them."""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol

from mvpois_cli.arrays import Counts
from mvpois_cli.engine.sampling.sampler import Sampler
from mvpois_cli.model.sheet import Sheet
from mvpois_cli.output.formats import gzip_member, labels, parquet, row_groups, text, zstd_frame
from mvpois_cli.output.formats.cache import Cache
from mvpois_cli.output.formats.cores import Cores
from mvpois_cli.output.formats.layout import Layout
from mvpois_cli.output.formats.parquet_fields import FieldPages
from mvpois_cli.output.formats.row_groups import values_per_row
from mvpois_cli.output.formats.text_fields import Spelt, grouped

Write = Callable[[Any], None]

_TEXT_BATCH_VALUES = 2**20
_LINES_AT_ONCE = 2**14  # so that their offsets stay in the processor's cache


class Encoder(Protocol):
    """Rows here are drawn rows, each of which the long form writes as several."""

    def usual_rows(self, sampler: Sampler) -> int:
        """The size of a batch that is quickest to make."""

    def default_rows(self, sampler: Sampler, file_rows: int) -> int:
        """The size of a batch, if none is asked for, in a file of this length."""

    def check(self, rows: int, batch_rows: int) -> None:
        """Refuse, or warn of, a file that readers would struggle with."""

    def encode(self, sampler: Sampler, seed: int, rows: range, batch_rows: int) -> list[Any]:
        """Draw and encode some whole batches."""

    def assemble(
        self, write: Write, pieces: Iterable[Any], record: dict[str, Any], cores: Cores
    ) -> None:
        """Write one file. `record` describes the dataset, for a format with room for that.

        Heavy work takes its share of `cores`, but never while it waits for a piece.
        """


def encoder_for(layout: Layout, sheet: Sheet, rows: int) -> Encoder:
    """`rows` are all that are drawn, which tells whether a design will come round again."""
    return (_Parquet if layout.format == "parquet" else _Text)(layout, sheet, rows * sheet.lines)


class _Text:
    def __init__(self, layout: Layout, sheet: Sheet, written: int) -> None:
        self._separator, self._codec = text.SEPARATORS[layout.format], layout.compression
        self._header = labels.header_line(sheet.names, self._separator) if layout.header else b""
        fields, cache = [*sheet.before, *sheet.after], Cache()
        spelt = list(map(Spelt, fields, labels.written_levels(fields)))
        self._sheet = sheet
        self._sides = [
            grouped(side, written, self._separator, cache)
            for side in (spelt[: len(sheet.before)], spelt[len(sheet.before) :])
        ]

    def usual_rows(self, sampler: Sampler) -> int:
        return sampler.whole_blocks(_TEXT_BATCH_VALUES // values_per_row(self._sheet))

    def default_rows(self, sampler: Sampler, file_rows: int) -> int:
        return self.usual_rows(sampler)

    def check(self, rows: int, batch_rows: int) -> None:
        """Text of any length is fine."""

    def encode(self, sampler: Sampler, seed: int, rows: range, batch_rows: int) -> list[Any]:
        texts = self._texts(sampler.pieces(seed, rows), rows.start, batch_rows)
        return [gzip_member.deflate(texts)] if self._codec == "gzip" else list(texts)

    def _texts(self, pieces: Iterable[Counts], row: int, batch_rows: int) -> Iterator[Any]:
        sheet = self._sheet
        if any(self._sides):
            batch_rows = min(batch_rows, max(_LINES_AT_ONCE // sheet.lines, 1))
        for piece in pieces:
            for at in range(0, piece.shape[1], batch_rows):
                counts = piece[:, at : at + batch_rows]
                written = sheet.written(range(row, row + counts.shape[1]))
                sides = ([cells.spans(written) for cells in side] for side in self._sides)
                yield text.encode_rows(sheet.arranged(counts), self._separator, *sides)
                row += counts.shape[1]

    def assemble(
        self, write: Write, pieces: Iterable[Any], record: dict[str, Any], cores: Cores
    ) -> None:
        if self._codec == "gzip":
            header = gzip_member.deflate([self._header])
            pieces = gzip_member.member(itertools.chain([header], pieces))
        else:
            pieces = itertools.chain([self._header], pieces)
            if self._codec == "zstd":
                pieces = zstd_frame.frame(pieces, cores)
        for piece in pieces:
            write(piece)


class _Parquet:
    def __init__(self, layout: Layout, sheet: Sheet, written: int) -> None:
        self._sheet, self._codec, cache = sheet, layout.compression, Cache()
        self._sides = [
            [FieldPages(field, written, self._codec, cache) for field in side]
            for side in (sheet.before, sheet.after)
        ]

    def usual_rows(self, sampler: Sampler) -> int:
        return row_groups.usual_rows(sampler, self._sheet)

    def default_rows(self, sampler: Sampler, file_rows: int) -> int:
        return row_groups.default_rows(sampler, self._sheet, file_rows)

    def check(self, rows: int, batch_rows: int) -> None:
        lines = self._sheet.lines
        row_groups.check(rows * lines, batch_rows * lines, len(self._sheet.names))

    def encode(self, sampler: Sampler, seed: int, rows: range, batch_rows: int) -> list[Any]:
        counts = sampler.draw(seed, rows)
        return [
            self._group(rows[at : at + batch_rows], counts[:, at : at + batch_rows])
            for at in range(0, len(rows), batch_rows)
        ]

    def _group(self, rows: range, counts: Counts) -> parquet.RowGroup:
        written = self._sheet.written(rows)
        sides = ([field.chunk(written) for field in side] for side in self._sides)
        return parquet.encode_row_group(self._sheet.arranged(counts), self._codec, *sides)

    def assemble(
        self, write: Write, pieces: Iterable[Any], record: dict[str, Any], cores: Cores
    ) -> None:
        footer = parquet.Footer(self._sheet, self._codec)
        write(parquet.MAGIC)
        for group in pieces:
            write(group.data)
            footer.add(group)
        write(footer.encode({"mvpois": json.dumps(record, allow_nan=False)}))
