"""Counts as tokens of eight bytes: up to seven of text, and its length in the last.

Neighbouring columns of small counts are read as one decimal number, which indexes a table of
ready-made tokens.
"""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mvpois_cli.arrays import Counts
from mvpois_cli.output.formats.spans import Spans

Tokens = NDArray[np.int64]
TOKEN_BYTES, _TOKEN_DIGITS = 7, 5
_LENGTH_SHIFT = 56
_SPLIT = 10**_TOKEN_DIGITS


def token_columns(counts: Counts, separator: str, last: str = "\n") -> Iterator[Tokens]:
    """Each count is followed by `separator`, and the final one by `last`."""
    digits = [len(str(largest)) for largest in counts.max(axis=1).tolist()]
    first = 0
    while first < len(digits):
        stop, index = first + 1, counts[first]
        while stop < len(digits) and _fit_one_token(digits[first : stop + 1]):
            index = index * 10 ** digits[stop]
            index += counts[stop]
            stop += 1
        end = last if stop == len(digits) else separator
        if digits[first] <= _TOKEN_DIGITS:
            yield _table(tuple(digits[first:stop]), separator, end).take(index, mode="wrap")
        else:
            high = index // _SPLIT
            low = index - high * _SPLIT
            leading, trailing = _halves(end)
            yield leading.take(high, mode="wrap")
            yield trailing.take(np.where(high > 0, low + _SPLIT, low), mode="wrap")
        first = stop


def token_columns_between(literals: Spans, counts: Counts, separator: str) -> Iterator[Tokens]:
    """With a literal before each count, and one after the last."""
    pool, starts, lengths = literals
    for j, (start, length) in enumerate(zip(starts.tolist(), lengths.tolist(), strict=True)):
        is_last = j == len(counts)
        data = pool[start : start + length].tobytes() + b"\n" * is_last
        for at in range(0, len(data), TOKEN_BYTES):
            yield _literal(data[at : at + TOKEN_BYTES]).repeat(counts.shape[1])
        if not is_last:
            yield from token_columns(counts[j : j + 1], "", separator * (j + 1 < len(counts)))


def _fit_one_token(digits: list[int]) -> bool:
    return sum(digits) <= _TOKEN_DIGITS and sum(digits) + len(digits) <= TOKEN_BYTES


@functools.cache
def _table(digits: tuple[int, ...], separator: str, end: str) -> Tokens:
    """The token for every combination of counts with at most these many digits."""
    tokens = np.zeros(1, np.int64)
    for position, width in enumerate(digits, 1):
        field = _joined(_numerals(width), _literal(end if position == len(digits) else separator))
        tokens = _joined(tokens[:, None], field).reshape(-1)
    return tokens


@functools.cache
def _halves(end: str) -> tuple[Tokens, Tokens]:
    """For large counts: the leading digits, and the last five without, then with, padding."""
    plain = _numerals(_TOKEN_DIGITS)
    trailing = np.append(plain, _numerals(_TOKEN_DIGITS, padded=True))
    return np.append(0, plain[1:]), _joined(trailing, _literal(end))


def _numerals(width: int, padded: bool = False) -> Tokens:
    digit = tokens = np.concatenate([_literal(character) for character in "0123456789"])
    for _ in range(width - 1):
        leading = tokens if padded else np.append(0, tokens[1:])
        tokens = _joined(leading[:, None], digit).reshape(-1)
    return tokens


def _literal(text: str | bytes) -> Tokens:
    data = text.encode() if isinstance(text, str) else text
    return np.array([int.from_bytes(data, "little") + (len(data) << _LENGTH_SHIFT)])


def _joined(left: Tokens, right: Tokens) -> Tokens:
    text = right & (1 << _LENGTH_SHIFT) - 1
    joined: Tokens = left + (right - text) + (text << 8 * (left >> _LENGTH_SHIFT))
    return joined
