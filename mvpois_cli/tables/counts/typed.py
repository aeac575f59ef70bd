"""Tables whose columns have types: Parquet files."""

from collections.abc import Iterator
from typing import Any

from mvpois_cli.tables.counts.column import ColumnReader
from mvpois_cli.tables.counts.table import Chunk, Table, Wanted
from mvpois_cli.tables.grid.dialect import Dialect
from mvpois_cli.tables.grid.source import Source

_CHUNK_VALUES = 2**20


class _ArrowTable(Table):
    def __init__(self, name: str, schema: Any, dialect: Dialect) -> None:
        self.name, self.labels, self.width = name, list(schema.names), len(schema)
        self.row_labels = next((j for j, f in enumerate(schema) if "string" in str(f.type)), None)
        self._reader = ColumnReader(dialect.decimal, dialect.missing)
        self._chunk_rows = max(_CHUNK_VALUES // max(self.width, 1), 1024)

    def _chunk(self, batch: Any, wanted: Wanted) -> Chunk:
        return {j: self._reader.from_arrow(batch.column(j)) for j in wanted()}


class ParquetTable(_ArrowTable):
    def __init__(self, source: Source, dialect: Dialect) -> None:
        from pyarrow import parquet

        self._source = source
        with source.damage_reported():
            self._file = parquet.ParquetFile(
                source.file, pre_buffer=False, buffer_size=2**16, page_checksum_verification=True
            )
            super().__init__(source.name, self._file.schema_arrow, dialect)
        self.rows = self._file.metadata.num_rows
        self.record = (self._file.metadata.metadata or {}).get(b"mvpois")

    def _chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        return (self._chunk(batch, wanted) for batch in self._batches() if len(batch))

    def _batches(self) -> Iterator[Any]:
        with self._source.damage_reported():
            # A reader over all the row groups would keep a growing share of them in memory.
            for group in range(self._file.num_row_groups):
                for batch in self._file.iter_batches(self._chunk_rows, [group], use_threads=False):
                    batch.validate(full=self.row_labels is not None)  # text may not be UTF-8
                    yield batch
