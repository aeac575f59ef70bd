"""How Parquet describes, stores and orders each kind of field."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvpois_cli.design.fields import Field
from mvpois_cli.output.formats.thrift import FALSE, Value, binary, i32, i64, struct

INT32, _INT64, _DOUBLE, _BYTE_ARRAY = i32(1), i32(2), i32(5), i32(6)
PHYSICAL = {
    "integer": _INT64,
    "real": _DOUBLE,
    "text": _BYTE_ARRAY,
    "date": INT32,
    "timestamp": _INT64,
    "flag": INT32,
}
_EMPTY = struct({})
# The converted type, for old readers, and the logical type. The former would make a timestamp UTC.
_MEANING = {
    "text": {6: i32(0), 10: struct({1: _EMPTY})},
    "date": {6: i32(6), 10: struct({6: _EMPTY})},
    "timestamp": {10: struct({8: struct({1: FALSE, 2: struct({2: _EMPTY})})})},
}
_LONGEST_BOUND = 1024


def schema_element(name: str, kind: str = "flag", optional: bool = False) -> Value:
    fields = {1: PHYSICAL[kind], 3: i32(optional), 4: binary(name)}
    return struct(fields | _MEANING.get(kind, {}))


class Extent(NamedTuple):
    """Of some cells: the least and greatest, if there are any, and how many are missing."""

    bounds: tuple[Any, ...]
    nulls: int = 0


def extent(field: Field, cells: NDArray[Any], nulls: int = 0) -> Extent:
    """`cells` are those that are present."""
    if not len(cells):
        return Extent((), nulls)
    if field.kind != "text":
        return Extent((cells.min().item(), cells.max().item()), nulls)
    ranks = field.level_ranks.take(cells)
    ends = cells[ranks.argmin()], cells[ranks.argmax()]
    return Extent(tuple(field.levels[end].encode() for end in ends), nulls)


def statistics(field: Field, extents: Sequence[Extent]) -> Value:
    fields = {3: i64(sum(each.nulls for each in extents))}
    bounds = [bound for each in extents for bound in each.bounds]
    if not bounds or (field.kind == "real" and any(map(math.isnan, bounds))):
        return struct(fields)
    low, high = min(bounds), max(bounds)
    if field.kind == "real":  # the format asks that a bound of zero cover both zeros
        low, high = low or -0.0, high or 0.0
    if field.kind != "text":
        low, high = (plain(field, np.array([bound], field.dtype)) for bound in (low, high))
    if max(len(low), len(high)) <= _LONGEST_BOUND:
        fields |= {5: binary(high), 6: binary(low)}
    return struct(fields)


def plain(field: Field, cells: NDArray[Any]) -> bytes:
    if field.kind != "text":
        return cells.astype(field.dtype.newbyteorder("<"), copy=False).tobytes()
    texts = (field.levels[code].encode() for code in cells.tolist())
    return b"".join([len(text).to_bytes(4, "little") + text for text in texts])
