"""The formats behind one interface: any thread encodes batches, and one thread assembles them."""

import itertools
import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

from mvpois_cli.engine.sampling.sampler import Sampler
from mvpois_cli.output.formats import gzip_member, parquet, row_groups, text, zstd_frame
from mvpois_cli.output.formats.cores import Cores
from mvpois_cli.output.formats.layout import Layout

Write = Callable[[Any], None]

_TEXT_BATCH_VALUES = 2**20


class Encoder(Protocol):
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


def encoder_for(layout: Layout, names: Sequence[str]) -> Encoder:
    return _Parquet(layout, names) if layout.format == "parquet" else _Text(layout, names)


class _Text:
    def __init__(self, layout: Layout, names: Sequence[str]) -> None:
        self._separator, self._codec = text.SEPARATORS[layout.format], layout.compression
        self._header = text.header_line(names, self._separator) if layout.header else b""

    def usual_rows(self, sampler: Sampler) -> int:
        return sampler.whole_blocks(_TEXT_BATCH_VALUES // sampler.width)

    def default_rows(self, sampler: Sampler, file_rows: int) -> int:
        return self.usual_rows(sampler)

    def check(self, rows: int, batch_rows: int) -> None:
        """Text of any length is fine."""

    def encode(self, sampler: Sampler, seed: int, rows: range, batch_rows: int) -> list[Any]:
        texts = (
            text.encode_rows(piece[:, at : at + batch_rows], self._separator)
            for piece in sampler.pieces(seed, rows)
            for at in range(0, piece.shape[1], batch_rows)
        )
        return [gzip_member.deflate(texts)] if self._codec == "gzip" else list(texts)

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
    def __init__(self, layout: Layout, names: Sequence[str]) -> None:
        self._names, self._codec = names, layout.compression

    def usual_rows(self, sampler: Sampler) -> int:
        return row_groups.usual_rows(sampler)

    def default_rows(self, sampler: Sampler, file_rows: int) -> int:
        return row_groups.default_rows(sampler, file_rows)

    def check(self, rows: int, batch_rows: int) -> None:
        row_groups.check(rows, batch_rows, len(self._names))

    def encode(self, sampler: Sampler, seed: int, rows: range, batch_rows: int) -> list[Any]:
        counts = sampler.draw(seed, rows)
        return [
            parquet.encode_row_group(counts[:, at : at + batch_rows], self._codec)
            for at in range(0, len(rows), batch_rows)
        ]

    def assemble(
        self, write: Write, pieces: Iterable[Any], record: dict[str, Any], cores: Cores
    ) -> None:
        footer = parquet.Footer(self._names, self._codec)
        write(parquet.MAGIC)
        for group in pieces:
            write(group.data)
            footer.add(group)
        write(footer.encode({"mvpois": json.dumps(record, allow_nan=False)}))
