"""The little of Thrift's compact protocol that writing Parquet metadata takes."""

import functools
from collections.abc import Sequence

_I32, _I64, _BINARY, _LIST, _STRUCT = 5, 6, 8, 9, 12

# A type code and an encoded body.
Value = tuple[int, bytes]
FALSE: Value = 2, b""  # as a field of a struct


@functools.lru_cache(maxsize=4096)
def varint(number: int) -> bytes:
    encoded = bytearray()
    while number > 0x7F:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    encoded.append(number)
    return bytes(encoded)


def i32(number: int) -> Value:
    """Integers here are never negative, so their zigzag code is their double."""
    return _I32, varint(2 * number)


def bits32(pattern: int) -> Value:
    """An unsigned pattern as the signed integer that has the same bits."""
    return _I32, varint(2 * pattern if pattern < 2**31 else 2 * (2**32 - pattern) - 1)


def i64(number: int) -> Value:
    return _I64, varint(2 * number)


def binary(data: bytes | str) -> Value:
    encoded = data.encode() if isinstance(data, str) else data
    return _BINARY, varint(len(encoded)) + encoded


def list_of(items: Sequence[Value]) -> Value:
    kind, size = items[0][0] if items else _STRUCT, len(items)
    head = bytes([size << 4 | kind]) if size < 15 else bytes([0xF0 | kind]) + varint(size)
    return _LIST, b"".join([head, *(body for _, body in items)])


def struct(fields: dict[int, Value]) -> Value:
    """Field numbers must rise, by at most 15 at a time."""
    encoded, previous = bytearray(), 0
    for number, (kind, body) in fields.items():
        encoded.append((number - previous) << 4 | kind)
        encoded += body
        previous = number
    encoded.append(0)
    return _STRUCT, bytes(encoded)
