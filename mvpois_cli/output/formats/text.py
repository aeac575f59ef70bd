"""Counts as delimited text.

Neighbouring columns of small counts are read as one decimal number, which indexes a table of
ready-made text. Each such token is eight bytes: up to seven of text, and its length in the last.
The tokens are then stored at their offsets in order, each overwriting the unused end of the one
before.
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
    """The lines for a non-empty array that has a row per column."""
    columns = list(_token_columns(counts, separator))
    tokens = np.empty(counts.shape[1] * len(columns), "<i8")
    for position, column in enumerate(columns):
        tokens[position :: len(columns)] = column

    offsets = np.empty(len(tokens) + 1, np.int64)
    offsets[0] = 0
    np.right_shift(tokens, _LENGTH_SHIFT, out=offsets[1:])
    size = int(offsets.cumsum(out=offsets)[-1])
    text = np.empty(size + 8, np.uint8)
    at_every_byte: NDArray[Any] = np.ndarray(size + 1, "V8", text.data, strides=(1,))
    at_every_byte[offsets[:-1]] = tokens.view("V8")
    return text[:size]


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
