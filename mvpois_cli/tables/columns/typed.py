"""Tables whose columns have types: Parquet files, and those that Python holds."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from mvpois_cli.errors import SpecError
from mvpois_cli.tables.columns.buffers import joined
from mvpois_cli.tables.columns.column import ColumnReader
from mvpois_cli.tables.columns.table import Chunk, Table, Wanted
from mvpois_cli.tables.grid.dialect import Dialect
from mvpois_cli.tables.grid.source import Source

_CHUNK_VALUES = 2**20


class TypedTable(Table):
    def __init__(self, name: str, schema: Any, dialect: Dialect) -> None:
        self.name, self.labels, self.width = name, list(schema.names), len(schema)
        self.row_labels = next((j for j, f in enumerate(schema) if "string" in str(f.type)), None)
        self.decimal = dialect.decimal
        self._reader = ColumnReader(dialect.decimal, dialect.missing)
        self._chunk_rows = max(_CHUNK_VALUES // max(self.width, 1), 1024)

    def _chunk(self, batch: Any, wanted: Wanted, verbatim: Collection[int]) -> Chunk:
        arrays = ((j, _without_views(batch.column(j))) for j in wanted())
        return self._reader.chunk(arrays, verbatim)


def _without_views(array: Any) -> Any:
    """Polars gives text and categories as views of strings, which much of Arrow cannot take."""
    import pyarrow as pa

    kind = array.type
    if pa.types.is_dictionary(kind) and pa.types.is_string_view(kind.value_type):
        array = joined(array)
        return pa.DictionaryArray.from_arrays(array.indices, _without_views(array.dictionary))
    if not pa.types.is_string_view(kind):
        return array
    try:
        return array.cast(pa.large_string())
    except pa.ArrowNotImplementedError:  # in old versions of PyArrow
        return pa.array(array.to_pylist(), pa.large_string())


class MemoryTable(TypedTable):
    """A DataFrame of pandas or Polars, an Arrow table or reader, an array, or a dict of columns."""

    def __init__(self, given: Any, dialect: Dialect) -> None:
        self._table = arrow_table(given)
        super().__init__(f"the {type(given).__name__}", self._table.schema, dialect)
        self.rows = self._table.num_rows
        if hasattr(given, "__array__") and not hasattr(given, "columns"):
            self.labels = None

    def _chunks(self, wanted: Wanted, verbatim: Collection[int]) -> Iterator[Chunk]:
        starts = range(0, self._table.num_rows, self._chunk_rows)
        return (
            self._chunk(self._table.slice(at, self._chunk_rows), wanted, verbatim) for at in starts
        )


def arrow_table(given: Any) -> Any:
    """A pandas index counts as columns if it is named or holds times."""
    import pyarrow as pa

    try:
        if type(given).__module__.startswith("pandas"):
            frame = given.to_frame() if given.ndim == 1 else given
            if any(frame.index.names) or re.match("datetime|period", str(frame.index.dtype)):
                frame = frame.reset_index(names=[name or "date" for name in frame.index.names])
            columns = [_from_pandas(frame.iloc[:, j]) for j in range(frame.shape[1])]
            return pa.Table.from_arrays(columns, list(map(str, frame.columns)))
        if isinstance(given, np.ndarray) and given.ndim in (1, 2):
            columns = list(np.atleast_2d(given.T))
            return pa.Table.from_arrays(columns, [f"x{j + 1}" for j in range(len(columns))])
        return pa.table(given)
    except (pa.ArrowException, TypeError, ValueError, AttributeError) as error:
        raise SpecError(
            f"the {type(given).__name__} cannot be read as a table: {str(error).rstrip('.')}.\n"
            "Give a path, a DataFrame or an Arrow table."
        ) from None


def _from_pandas(column: Any) -> Any:
    import pyarrow as pa

    if str(column.dtype).startswith("period"):
        column = column.dt.start_time
    if hasattr(column, "sparse"):
        column = column.sparse.to_dense()
    if str(getattr(column.dtype, "categories", column).dtype).startswith("interval"):
        column = column.astype("category").cat.rename_categories(str)  # as `pd.cut` shows bands
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers among text, which is read as in a file
        return pa.array(column.astype("string"), from_pandas=True)


class ParquetTable(TypedTable):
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

    def _chunks(self, wanted: Wanted, verbatim: Collection[int]) -> Iterator[Chunk]:
        return (self._chunk(batch, wanted, verbatim) for batch in self._batches() if len(batch))

    def _batches(self) -> Iterator[Any]:
        with self._source.damage_reported():
            # A reader over all the row groups would keep a growing share of them in memory.
            for group in range(self._file.num_row_groups):
                rows = self._file.metadata.row_group(group).num_rows
                # Even chunks, since a short last one would cost its readers as many calls as any.
                size = -(-rows // max(round(rows / self._chunk_rows), 1))
                for batch in self._file.iter_batches(max(size, 1), [group], use_threads=False):
                    batch.validate(full=self.row_labels is not None)  # text may not be UTF-8
                    yield batch
