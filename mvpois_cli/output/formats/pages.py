"""Parquet's pages and their encodings. Numbers are those of parquet.thrift in the format."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvpois_cli import kernels
from mvpois_cli.arrays import Flags, Indices
from mvpois_cli.engine.threads import workspace
from mvpois_cli.output.formats.codecs import crc32, page_compressor
from mvpois_cli.output.formats.thrift import Value, bits32, i32, struct, varint

PLAIN, PLAIN_DICTIONARY, RLE, DELTA = i32(0), i32(2), i32(3), i32(5)
PAGE_ROWS = 2**18
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2


Body = bytes | memoryview


class Page(NamedTuple):
    """Both sizes include the header."""

    header: bytes
    data: bytes
    size: int
    raw_size: int
    encoding: Value


class ChunkSummary(NamedTuple):
    """What the footer says of a column chunk: one column of one row group."""

    size: int
    raw_size: int
    dictionary_size: int
    encodings: tuple[Value, ...]
    statistics: Value

    @classmethod
    def of(cls, pages: Sequence[Page], statistics: Value) -> "ChunkSummary":
        _, _, sizes, raw_sizes, encodings = zip(*pages, strict=True)
        dictionary_size = sizes[0] if encodings[0] == PLAIN_DICTIONARY else 0
        used = (*dict.fromkeys(encodings), RLE)
        return cls(sum(sizes), sum(raw_sizes), dictionary_size, used, statistics)


def data_page(
    encoding: Value, body: Body, rows: int, absent: Flags | None, codec: str, search: bool
) -> Page:
    """`body` has the cells that are not `absent`. `search` is for one that repeats itself."""
    if absent is not None:  # the definition levels, as one bit-packed run
        bits = np.packbits(~absent, bitorder="little").tobytes()
        run = varint(len(bits) << 1 | 1) + bits
        body = len(run).to_bytes(4, "little") + run + body
    return _page(_DATA_PAGE, _data_header(rows, encoding), encoding, body, codec, search)


def dictionary_page(entries: int, body: bytes, codec: str, search: bool) -> Page:
    header = struct({1: i32(entries), 2: PLAIN_DICTIONARY})
    return _page(_DICTIONARY_PAGE, header, PLAIN_DICTIONARY, body, codec, search)


def index_bits(entries: int) -> int:
    """1, 2, 4, or the fewest whole bytes, which suit the entropy coder.

    fastparquet reads packed indices of more than 24 bits as zeros, though it reads runs of them.
    """
    bits = max(entries - 1, 1).bit_length()
    return 1 << (bits - 1).bit_length() if bits < 8 else -(-bits // 8) * 8


def index_type(bits: int) -> str:
    """The narrowest of NumPy's types that holds so many bits."""
    return "<u1" if bits <= 8 else "<u2" if bits <= 16 else "<u4"


def _stored(indices: NDArray[Any], width: int) -> NDArray[Any]:
    """Indices of `index_type`, each in the whole bytes that `width` takes."""
    if width != 24:
        return indices
    stored = np.empty(len(indices), [("low", "<u2"), ("high", "u1")])
    stored["low"], stored["high"] = indices, indices >> 16
    return stored


def extremes(numbers: NDArray[Any]) -> list[Any]:
    """The least and the greatest, of at least one. A matrix has such a pair for each row."""
    if kernels.compiled and numbers.dtype == np.int32 and numbers.strides[-1] == 4:
        ends = np.empty((*numbers.shape[:-1], 2), np.int32)
        kernels.native.extremes(numbers, ends)
    else:
        ends = np.stack([numbers.min(axis=-1), numbers.max(axis=-1)], axis=-1)
    return list(ends.tolist())


def packed(indices: NDArray[Any], width: int, least: int = 0) -> Body:
    """The indices' distances from `least`, as one bit-packed run.

    This thread's next run may overwrite it.
    """
    return _packing(indices, width, least)()


def packed_pages(runs: Sequence[tuple[NDArray[Any], int, int]], codec: str) -> list[Page]:
    """A data page of complete cells for each set of arguments to `packed`.

    Python is slow just after long arrays have emptied the cache, so they have a stage of their own.
    """
    packings = [_packing(*run) for run in runs]
    compress = page_compressor(codec, search=False)
    compressed = [(len(body := pack()), compress(body)) for pack in packings]
    return [
        _framed(_DATA_PAGE, _data_header(len(run[0]), PLAIN_DICTIONARY), PLAIN_DICTIONARY, *page)
        for run, page in zip(runs, compressed, strict=True)
    ]


def _packing(indices: NDArray[Any], width: int, least: int) -> Callable[[], Body]:
    eights = -(-len(indices) // 8)
    head = b"%c%b" % (width, varint(eights << 1 | 1))
    if not (kernels.compiled and indices.dtype == np.int32 and width <= 16):
        return lambda: b"".join([head, _pack_bits(indices, width, least)])
    body: memoryview = workspace("packed", (len(head) + eights * width,), np.uint8).data
    start, rest = body[: len(head)], body[len(head) :]

    def pack() -> Body:
        start[:] = head
        kernels.native.pack_bits(indices, least, width, rest)
        return body

    return pack


def _pack_bits(indices: NDArray[Any], width: int, least: int) -> memoryview:
    indices, bits = indices.astype(index_type(width)), width
    if least:
        indices -= least % 2 ** max(width, 8)  # both sides have wrapped around alike
    if len(indices) % 8:
        indices = np.pad(indices, (0, -len(indices) % 8))
    while bits < 8:
        pairs = indices.view("<u2")
        pairs |= pairs >> (8 - bits)
        indices, bits = pairs.astype("u1"), 2 * bits
    return _stored(indices, width).data


def run_lengths(indices: Indices, lengths: Indices, width: int) -> bytes:
    """Each index, so many times over."""
    heads, size = 2 * lengths, len(varint(2 * int(lengths.max())))
    stored = _stored(indices.astype(index_type(width)), width)
    runs = np.empty(len(indices), [("head", "u1", (size,)), ("index", stored.dtype)])
    runs["index"] = stored
    for byte in range(size):
        rest = heads >> 7 * byte
        runs["head"][:, byte] = rest & 0x7F | (rest > 0x7F) << 7
    data = runs.view(np.uint8).reshape(len(runs), -1)
    if len(varint(int(heads.min()))) < size:
        needed = np.ones(data.shape, bool)
        needed[:, 1:size] = data[:, : size - 1] > 0x7F
        data = data[needed]
    return bytes([width]) + data.tobytes()


def progression(first: int, step: int, rows: int) -> bytes:
    """Evenly spaced numbers as deltas: blocks of 128, each with four miniblocks of no bits."""
    head = varint(128) + varint(4) + varint(rows) + _zigzag(first)
    return head + (_zigzag(step) + bytes(4)) * -(-(rows - 1) // 128)


def _zigzag(number: int) -> bytes:
    return varint(2 * number if number >= 0 else -2 * number - 1)


@functools.lru_cache(maxsize=16)
def _data_header(rows: int, encoding: Value) -> Value:
    return struct({1: i32(rows), 2: encoding, 3: RLE, 4: RLE})


def _page(kind: int, details: Value, encoding: Value, body: Body, codec: str, search: bool) -> Page:
    data = page_compressor(codec, search)(body)
    if search:  # such a page may be kept, so it gives up the compressor's spare room
        data = bytes(memoryview(data))
    return _framed(kind, details, encoding, len(body), data)


def _framed(kind: int, details: Value, encoding: Value, raw_size: int, data: bytes) -> Page:
    # Fields 1 to 4 are all 32-bit integers: the kind, the two sizes, and the checksum.
    numbers = varint(2 * kind), varint(2 * raw_size), varint(2 * len(data)), bits32(crc32(data))[1]
    header = b"\x15%b\x15%b\x15%b\x15%b%c%b\0" % (*numbers, kind + 1 << 4 | details[0], details[1])
    return Page(header, data, len(header) + len(data), len(header) + raw_size, encoding)
