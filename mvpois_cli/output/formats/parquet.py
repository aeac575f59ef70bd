"""Parquet files of required int32 columns, with row groups that any thread can encode.

PyArrow's writer encodes on one thread and hashes every value to build a dictionary, which made it
the bottleneck. For counts the dictionary is simply the range from least to greatest, so encoding
is a subtraction. Only format 1.0's encodings are used, which every reader knows. Field numbers
are those of parquet.thrift in the Apache Parquet format.
"""

import functools
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mvpois_cli.arrays import Counts
from mvpois_cli.output.formats.codecs import compress_page
from mvpois_cli.output.formats.thrift import (
    Value,
    binary,
    bits32,
    i32,
    i64,
    list_of,
    struct,
    varint,
)
from mvpois_cli.version import __version__

MAGIC = b"PAR1"
_CODECS = {"none": 0, "snappy": 1, "gzip": 2, "brotli": 4, "zstd": 6, "lz4": 7}
_INT32, _REQUIRED = i32(1), i32(0)
_PLAIN, _PLAIN_DICTIONARY, _RLE = i32(0), i32(2), i32(3)
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2
_PAGE_ROWS = 2**18


class _Page(NamedTuple):
    data: bytes
    raw_size: int


class _Chunk(NamedTuple):
    """One column of one row group."""

    size: int
    raw_size: int
    dictionary_size: int
    least: int
    greatest: int


class RowGroup(NamedTuple):
    data: bytes
    rows: int
    chunks: list[_Chunk]


def encode_row_group(counts: Counts, codec: str) -> RowGroup:
    """Encode a non-empty array that has a row per column."""
    rows, data, chunks = counts.shape[1], [], []
    extremes = zip(counts.min(axis=1).tolist(), counts.max(axis=1).tolist(), strict=True)
    for column, (least, greatest) in zip(counts, extremes, strict=True):
        indexed = greatest - least < min(2**16, rows // 2)
        pages = list(
            _indexed_pages(column, least, greatest, codec)
            if indexed
            else _plain_pages(column, codec)
        )
        data += [page.data for page in pages]
        size, raw_size = sum(len(page.data) for page in pages), sum(page.raw_size for page in pages)
        chunks.append(_Chunk(size, raw_size, len(pages[0].data) * indexed, least, greatest))
    return RowGroup(b"".join(data), rows, chunks)


class Footer:
    """Gathers the row groups of one file as they are written, after `MAGIC`."""

    def __init__(self, names: Sequence[str], codec: str) -> None:
        self._names = [binary(name) for name in names]
        self._paths = [list_of([name]) for name in self._names]
        self._codec = i32(_CODECS[codec])
        self._encodings = list_of([_PLAIN, _RLE]), list_of([_PLAIN_DICTIONARY, _RLE])
        self._groups: list[Value] = []
        self._offset, self._rows = len(MAGIC), 0

    def add(self, group: RowGroup) -> None:
        start, columns = self._offset, []
        for path, chunk in zip(self._paths, group.chunks, strict=True):
            metadata = {
                1: _INT32,
                2: self._encodings[chunk.dictionary_size > 0],
                3: path,
                4: self._codec,
                5: i64(group.rows),
                6: i64(chunk.raw_size),
                7: i64(chunk.size),
                9: i64(self._offset + chunk.dictionary_size),
            }
            if chunk.dictionary_size:
                metadata[11] = i64(self._offset)
            metadata[12] = _statistics(chunk.least, chunk.greatest)
            columns.append(struct({2: i64(0), 3: struct(metadata)}))
            self._offset += chunk.size
        raw_size = sum(chunk.raw_size for chunk in group.chunks)
        fields = {1: list_of(columns), 2: i64(raw_size), 3: i64(group.rows), 5: i64(start)}
        self._groups.append(struct(fields | {6: i64(self._offset - start)}))
        self._rows += group.rows

    def encode(self, metadata: dict[str, str]) -> bytes:
        schema = [struct({4: binary("schema"), 5: i32(len(self._names))})]
        schema += [struct({1: _INT32, 3: _REQUIRED, 4: name}) for name in self._names]
        _, body = struct(
            {
                1: i32(1),
                2: list_of(schema),
                3: i64(self._rows),
                4: list_of(self._groups),
                5: list_of([struct({1: binary(k), 2: binary(v)}) for k, v in metadata.items()]),
                6: binary(f"mvpois version {__version__} (build release)"),
                7: list_of([struct({1: struct({})})] * len(self._names)),  # the natural sort order
            }
        )
        return body + len(body).to_bytes(4, "little") + MAGIC


@functools.lru_cache(maxsize=4096)
def _statistics(least: int, greatest: int) -> Value:
    high, low = (binary(value.to_bytes(4, "little")) for value in (greatest, least))
    return struct({3: i64(0), 5: high, 6: low})


def _plain_pages(column: Counts, codec: str) -> Iterator[_Page]:
    for start in range(0, len(column), _PAGE_ROWS):
        values = column[start : start + _PAGE_ROWS].astype("<i4", copy=False)
        yield _page(_DATA_PAGE, _data_header(len(values), _PLAIN), values.tobytes(), codec)


def _indexed_pages(column: Counts, least: int, greatest: int, codec: str) -> Iterator[_Page]:
    """Indices take 1, 2, 4, 8 or 16 bits: whole bytes of them suit the entropy coder."""
    small = greatest - least < 256
    yield (_cached_dictionary if small else _dictionary)(least, greatest, codec)
    width = 1 << (max(greatest - least, 1).bit_length() - 1).bit_length()
    for start in range(0, len(column), _PAGE_ROWS):
        values = column[start : start + _PAGE_ROWS]
        indices = values.astype("u1" if small else "<u2")
        if least:
            indices -= least % (256 if small else 2**16)  # both sides have wrapped around alike
        if len(values) % 8:
            indices = np.pad(indices, (0, -len(values) % 8))
        one_packed_run = bytes([width]) + varint(len(indices) // 8 << 1 | 1)
        bits = width
        while bits < 8:
            pairs = indices.view("<u2")
            pairs |= pairs >> (8 - bits)
            indices, bits = pairs.astype("u1"), 2 * bits
        body = b"".join([one_packed_run, indices.data])
        yield _page(_DATA_PAGE, _data_header(len(values), _PLAIN_DICTIONARY), body, codec)


def _dictionary(least: int, greatest: int, codec: str) -> _Page:
    values = np.arange(least, greatest + 1).astype("<i4")
    header = struct({1: i32(len(values)), 2: _PLAIN_DICTIONARY})
    return _page(_DICTIONARY_PAGE, header, values.tobytes(), codec)


_cached_dictionary = functools.lru_cache(maxsize=4096)(_dictionary)


@functools.lru_cache(maxsize=16)
def _data_header(rows: int, encoding: Value) -> Value:
    return struct({1: i32(rows), 2: encoding, 3: _RLE, 4: _RLE})


def _page(kind: int, details: Value, body: bytes, codec: str) -> _Page:
    packed = compress_page(body, codec)
    sizes = {2: i32(len(body)), 3: i32(len(packed))}
    _, header = struct({1: i32(kind), **sizes, 4: bits32(zlib.crc32(packed)), 5 + kind: details})
    return _Page(header + packed, len(header) + len(body))
