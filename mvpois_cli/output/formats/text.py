"""Counts as delimited text.

Neighbouring columns of small counts are read as one decimal number, which indexes a table of
ready-made text. Each such token is eight bytes: up to seven of text, and its length in the last.
The tokens are then stored a column at a time, each overwriting the unused end of the one before.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvpois_cli import kernels
from mvpois_cli.arrays import Counts
from mvpois_cli.output.formats.spans import Bytes, Offsets, Spans, room_for, store_cells

SEPARATORS = {"csv": ",", "tsv": "\t"}
_Tokens = NDArray[np.int64]
_TOKEN_BYTES, _TOKEN_DIGITS = 7, 5
_LENGTH_SHIFT = 56
# A stretch has a front of 8 to 14 bytes at its shortest, and at least 8 bytes after that.
_SHORTEST_STRETCH = 8 + _TOKEN_BYTES - 1 + 8
_SPLIT = 10**_TOKEN_DIGITS


def encode_rows(
    counts: Counts, separator: str, before: Sequence[Spans] = (), after: Sequence[Spans] = ()
) -> Bytes:
    """The lines for a non-empty array that has a row per column, between cells that are ready."""
    if kernels.compiled:
        return _compiled_rows(counts, separator, (*before, *after), len(before))
    tokens = [column.astype("<i8", copy=False) for column in _token_columns(counts, separator)]
    lengths = np.array([column.view(np.uint8)[_TOKEN_BYTES::8] for column in tokens])
    own = lengths.sum(axis=0, dtype=np.min_scalar_type(len(lengths) * _TOKEN_BYTES))
    lines = -(-_SHORTEST_STRETCH // int(lengths.min(axis=1).sum()))
    if not before and not after:
        bounds = _stretch_bounds(own, lines)
        return _with_tokens(int(bounds[-1]), tokens, lengths, lines, bounds[:-1])

    leading, trailing = (room_for(cells) if cells else 0 for cells in (before, after))
    if np.min(leading + trailing) >= _TOKEN_BYTES:  # tokens spill only where cells are to go
        lines = 1
    sizes = leading + own.astype(np.int64) + trailing
    ends = sizes.cumsum()
    starts = ends - sizes
    firsts = starts + leading
    text = _with_tokens(int(ends[-1]), tokens, lengths, lines, firsts[::lines], firsts)
    store_cells(text, starts, before, separator)
    if after:
        firsts += own
        text[firsts - 1] = ord(separator)
        store_cells(text, firsts, after, separator)
        text[ends - 1] = ord("\n")
    return text


def _compiled_rows(counts: Counts, separator: str, cells: tuple[Spans, ...], before: int) -> Bytes:
    line = sum(len(str(largest)) + 1 for largest in counts.max(axis=1).tolist()) + len(cells)
    size = line * counts.shape[1] + sum(int(column.lengths.sum()) for column in cells)
    # The kernel wants room for a line of the largest counts, and stores 16 bytes at a time.
    text = np.empty(size + 11 * len(counts) + 32, np.uint8)
    return text[: kernels.native.format_rows(counts, separator.encode(), cells, before, text)]


def _with_tokens(
    size: int,
    tokens: Sequence[_Tokens],
    lengths: Bytes,
    lines: int,
    starts: Offsets,
    firsts: Offsets | None = None,
) -> Bytes:
    """A text with the tokens in place. Each line's follow the last, or else begin at `firsts`.

    NumPy does not say in which order an assignment stores its items, so those of one assignment
    never overlap: each is in a different stretch, which is a line or a few short lines. A stretch's
    last tokens spill into the next one's first eight bytes, which are saved before and put back.
    """
    shortest = lengths.min(axis=1).tolist()
    text = np.empty(size + 8, np.uint8)
    at_every_byte: _Tokens = np.ndarray(size + 1, "<i8", text.data, strides=(1,))

    offsets, fronts, stored = starts.copy(), None, 0
    for line in range(lines):
        offsets = offsets[: len(tokens[0][line::lines])]  # the last stretch may lack this line
        if line and firsts is not None:
            offsets[:] = firsts[line::lines]
        for column, length, least in zip(tokens, lengths[:, line::lines], shortest, strict=True):
            _store(at_every_byte, offsets, column[line::lines])
            offsets += length
            stored += least
            if fronts is None and stored >= 8:
                fronts = at_every_byte[starts]
    if fronts is not None:
        _store(at_every_byte, starts, fronts)
    return text[:size]


def _stretch_bounds(sizes: NDArray[Any], lines: int) -> Offsets:
    bounds = np.zeros(-(-len(sizes) // lines) + 1, np.int64)
    for line in range(lines):
        these = sizes[line::lines]
        bounds[1 : len(these) + 1] += these
    return bounds.cumsum(out=bounds)


def _store(at_every_byte: _Tokens, offsets: NDArray[np.int64], words: Any) -> None:
    """The offsets must be eight or more apart."""
    at_every_byte[offsets] = words


def _token_columns(counts: Counts, separator: str) -> Iterator[_Tokens]:
    digits = [len(str(largest)) for largest in counts.max(axis=1).tolist()]
    first = 0
    while first < len(digits):
        stop, index = first + 1, counts[first]
        while stop < len(digits) and _fit_one_token(digits[first : stop + 1]):
            index = index * 10 ** digits[stop]
            index += counts[stop]
            stop += 1
        end = "\n" if stop == len(digits) else separator
        if digits[first] <= _TOKEN_DIGITS:
            yield _table(tuple(digits[first:stop]), separator, end).take(index, mode="wrap")
        else:
            high = index // _SPLIT
            low = index - high * _SPLIT
            leading, trailing = _halves(end)
            yield leading.take(high, mode="wrap")
            yield trailing.take(np.where(high > 0, low + _SPLIT, low), mode="wrap")
        first = stop


def _fit_one_token(digits: list[int]) -> bool:
    return sum(digits) <= _TOKEN_DIGITS and sum(digits) + len(digits) <= _TOKEN_BYTES


@functools.cache
def _table(digits: tuple[int, ...], separator: str, end: str) -> _Tokens:
    """The token for every combination of counts with at most these many digits."""
    tokens = np.zeros(1, np.int64)
    for position, width in enumerate(digits, 1):
        field = _joined(_numerals(width), _literal(end if position == len(digits) else separator))
        tokens = _joined(tokens[:, None], field).reshape(-1)
    return tokens


@functools.cache
def _halves(end: str) -> tuple[_Tokens, _Tokens]:
    """For large counts: the leading digits, and the last five without, then with, padding."""
    plain = _numerals(_TOKEN_DIGITS)
    trailing = np.append(plain, _numerals(_TOKEN_DIGITS, padded=True))
    return np.append(0, plain[1:]), _joined(trailing, _literal(end))


def _numerals(width: int, padded: bool = False) -> _Tokens:
    digit = tokens = np.concatenate([_literal(character) for character in "0123456789"])
    for _ in range(width - 1):
        leading = tokens if padded else np.append(0, tokens[1:])
        tokens = _joined(leading[:, None], digit).reshape(-1)
    return tokens


def _literal(character: str) -> _Tokens:
    return np.array([ord(character) + (1 << _LENGTH_SHIFT)])


def _joined(left: _Tokens, right: _Tokens) -> _Tokens:
    text = right & (1 << _LENGTH_SHIFT) - 1
    joined: _Tokens = left + (right - text) + (text << 8 * (left >> _LENGTH_SHIFT))
    return joined
