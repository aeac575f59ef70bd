"""The formats behind one interface: any thread encodes batches, and one thread assembles them."""

import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

from mvpois_cli.engine.sampling.sampler import Sampler
from mvpois_cli.errors import SpecError, warn
from mvpois_cli.output.formats import parquet, text
from mvpois_cli.output.formats.codecs import compress_text
from mvpois_cli.output.formats.layout import Layout

Write = Callable[[Any], None]

_TEXT_BATCH_VALUES = 2**20
_GROUP_VALUES, _MOST_GROUP_VALUES = 2**21, 2**25
# Each column of each row group costs footer space and time, so wide files take larger groups.
_FEWEST_GROUP_ROWS = 2**14
_LARGE_FOOTER = 100e6


class Encoder(Protocol):
    def usual_rows(self, sampler: Sampler) -> int:
        """The default size of a batch."""

    def check(self, rows: int, batch_rows: int) -> None:
        """Refuse, or warn of, a file that readers would struggle with."""

    def encode(self, sampler: Sampler, seed: int, rows: range, batch_rows: int) -> list[Any]:
        """Draw and encode some whole batches."""

    def assemble(self, write: Write, pieces: Iterable[Any], record: dict[str, Any]) -> None:
        """Write one file. `record` describes the dataset, for a format with room for that."""


def encoder_for(layout: Layout, names: Sequence[str]) -> Encoder:
    return _Parquet(layout, names) if layout.format == "parquet" else _Text(layout, names)


class _Text:
    def __init__(self, layout: Layout, names: Sequence[str]) -> None:
        self._separator, self._codec = text.SEPARATORS[layout.format], layout.compression
        self._header = text.header_line(names, self._separator) if layout.header else b""

    def usual_rows(self, sampler: Sampler) -> int:
        return sampler.whole_blocks(_TEXT_BATCH_VALUES // sampler.width)

    def check(self, rows: int, batch_rows: int) -> None:
        """Text of any length is fine."""

    def encode(self, sampler: Sampler, seed: int, rows: range, batch_rows: int) -> list[Any]:
        return [
            compress_text(
                text.encode_rows(piece[:, at : at + batch_rows], self._separator), self._codec
            )
            for piece in sampler.pieces(seed, rows)
            for at in range(0, piece.shape[1], batch_rows)
        ]

    def assemble(self, write: Write, pieces: Iterable[Any], record: dict[str, Any]) -> None:
        write(compress_text(self._header, self._codec))
        for piece in pieces:
            write(piece)


class _Parquet:
    def __init__(self, layout: Layout, names: Sequence[str]) -> None:
        self._names, self._codec = names, layout.compression

    def usual_rows(self, sampler: Sampler) -> int:
        wide = min(_FEWEST_GROUP_ROWS, _MOST_GROUP_VALUES // sampler.width)
        return sampler.whole_blocks(max(_GROUP_VALUES // sampler.width, wide))

    def check(self, rows: int, batch_rows: int) -> None:
        groups = -(-rows // batch_rows)
        size = groups * len(self._names) * parquet.FOOTER_BYTES_PER_CHUNK
        problem = f"{groups:,} row groups make a Parquet footer of about {size / 1e6:,.0f} MB"
        remedy = "Raise --batch-rows, or split the data with --parts."
        if groups > parquet.MAX_ROW_GROUPS or size > 2**30:
            limit = f"{parquet.MAX_ROW_GROUPS:,} row groups and 1 GiB"
            raise SpecError(f"{problem}; readers accept at most {limit}.\n{remedy}")
        if size > _LARGE_FOOTER:
            warn(f"{problem}, which is slow to open. {remedy}")

    def encode(self, sampler: Sampler, seed: int, rows: range, batch_rows: int) -> list[Any]:
        counts = sampler.draw(seed, rows)
        return [
            parquet.encode_row_group(counts[:, at : at + batch_rows], self._codec)
            for at in range(0, len(rows), batch_rows)
        ]

    def assemble(self, write: Write, pieces: Iterable[Any], record: dict[str, Any]) -> None:
        footer = parquet.Footer(self._names, self._codec)
        write(parquet.MAGIC)
        for group in pieces:
            write(group.data)
            footer.add(group)
        write(footer.encode({"mvpois": json.dumps(record, allow_nan=False)}))
