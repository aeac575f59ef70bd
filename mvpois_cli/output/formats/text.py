"""Counts as delimited text.

Neighbouring columns of small counts are read as one decimal number, which indexes a table of
ready-made text. Each such token is eight bytes: up to seven of text, and its length in the last.
The tokens are then stored a column at a time, each overwriting the unused end of the one before.
"""

import functools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvpois_cli.arrays import Counts
from mvpois_cli.errors import SpecError, listed, shown, warn
from mvpois_cli.tables.grid.labels import guarded

SEPARATORS = {"csv": ",", "tsv": "\t"}
_Tokens = NDArray[np.int64]
_TOKEN_BYTES, _TOKEN_DIGITS = 7, 5
_LENGTH_SHIFT = 56
# A stretch has a front of 8 to 14 bytes at its shortest, and at least 8 bytes after that.
_SHORTEST_STRETCH = 8 + _TOKEN_BYTES - 1 + 8
_SPLIT = 10**_TOKEN_DIGITS


def header_line(names: Sequence[str], separator: str) -> bytes:
    labels = [guarded(name) for name in names]
    if changed := [shown(name) for name, label in zip(names, labels, strict=True) if name != label]:
        label, uses = Counter(labels).most_common(1)[0]
        if uses > 1:
            raise SpecError(
                f"two columns would both be headed {shown(label)}, once an apostrophe keeps a "
                "spreadsheet from running the name.\nRename one, or write Parquet."
            )
        warn(
            f"a spreadsheet would run {listed(changed)} as a formula, so the header has an "
            "apostrophe in front."
        )
    return (separator.join(map(_quoted, labels)) + "\n").encode()


def _quoted(label: str) -> str:
    """Quote wherever any reader might split, trim, or see a comment."""
    plain = not re.search(r'[,;\t|"\r\n]|^[\s#]|\s$', label)
    return label if plain else '"' + label.replace('"', '""') + '"'


def encode_rows(counts: Counts, separator: str) -> NDArray[np.uint8]:
    """The lines for a non-empty array that has a row per column.

    NumPy does not say in which order an assignment stores its items, so those of one assignment
    never overlap: each is in a different stretch, which is a line or a few short lines. A stretch's
    last tokens spill into the next one's first eight bytes, which are saved before and put back.
    """
    tokens = [column.astype("<i8", copy=False) for column in _token_columns(counts, separator)]
    lengths = np.array([column.view(np.uint8)[_TOKEN_BYTES::8] for column in tokens])
    shortest = lengths.min(axis=1).tolist()
    lines = -(-_SHORTEST_STRETCH // sum(shortest))
    bounds = _stretch_bounds(lengths, lines)
    starts, size = bounds[:-1], int(bounds[-1])
    text = np.empty(size + 8, np.uint8)
    at_every_byte: _Tokens = np.ndarray(size + 1, "<i8", text.data, strides=(1,))

    offsets, fronts, stored = starts.copy(), None, 0
    for line in range(lines):
        offsets = offsets[: len(tokens[0][line::lines])]  # the last stretch may lack this line
        for column, length, least in zip(tokens, lengths[:, line::lines], shortest, strict=True):
            _store(at_every_byte, offsets, column[line::lines])
            offsets += length
            stored += least
            if fronts is None and stored >= 8:
                fronts = at_every_byte[starts]
    _store(at_every_byte, starts, fronts)
    return text[:size]


def _stretch_bounds(lengths: NDArray[np.uint8], lines: int) -> NDArray[np.int64]:
    sizes = lengths.sum(axis=0, dtype=np.min_scalar_type(len(lengths) * _TOKEN_BYTES))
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
