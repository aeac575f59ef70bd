"""One gzip member (RFC 1952), joined from pieces that any thread can deflate.

A piece refers to nothing before it, and its flush ends it on a whole byte without ending the
stream. So pieces can follow one another, as they do in pigz.
"""

import functools
import struct
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from mvpois_cli.output.formats.codecs import deflate_library

_HEADER = b"\x1f\x8b\x08" + bytes(6) + b"\xff"  # deflate, with no name, time or system
_EMPTY_LAST_BLOCK = b"\x03\x00"
# CRC-32 holds a polynomial with its constant term in the highest bit.
_POLYNOMIAL, _ONE = 0xEDB88320, 1 << 31


class Deflated(NamedTuple):
    data: bytes
    crc: int
    size: int


def deflate(texts: Iterable[Any]) -> Deflated:
    library, level = deflate_library()
    compressor = library.compressobj(level, library.DEFLATED, -15)
    data, crc, size = [], 0, 0
    for text in texts:
        data.append(compressor.compress(text))
        crc, size = library.crc32(text, crc), size + len(text)
    return Deflated(b"".join([*data, compressor.flush(library.Z_SYNC_FLUSH)]), crc, size)


def member(pieces: Iterable[Deflated]) -> Iterator[bytes]:
    yield _HEADER
    crc = size = 0
    for piece in pieces:
        yield piece.data
        crc, size = joined_crc(crc, piece.crc, piece.size), size + piece.size
    yield _EMPTY_LAST_BLOCK + struct.pack("<II", crc, size % 2**32)


def joined_crc(first: int, second: int, second_size: int) -> int:
    """The CRC-32 of two texts end to end: zlib's `crc32_combine`, which Python 3.11 lacks."""
    for bit in range(second_size.bit_length()):
        if second_size >> bit & 1:
            first = _product(first, _shift(bit))
    return first ^ second


@functools.cache
def _shift(bit: int) -> int:
    """The factor that moves a CRC past 2**bit bytes."""
    return _product(_shift(bit - 1), _shift(bit - 1)) if bit else _ONE >> 8


def _product(left: int, right: int) -> int:
    product = 0
    for power in range(32):
        if left & _ONE >> power:
            product ^= right
        right = right >> 1 ^ _POLYNOMIAL * (right & 1)
    return product
