"""The columns that are written beside the counts. Their cells depend on the row alone."""

from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from mvpois_cli.arrays import Flags, Indices

# As arrays: int64, float64, int32 places in `levels`, int32 days since 1970, int64 microseconds
# since 1970 on the clock, and int32 zeros and ones.
Kind = Literal["integer", "real", "text", "date", "timestamp", "flag"]


class Values(Protocol):
    """An array, or a formula for one that is too long to hold. It can be pickled."""

    def __getitem__(self, positions: Indices, /) -> NDArray[Any]: ...


@dataclass(frozen=True, eq=False)
class Field:
    """Row i holds `values[i % cycle // repeat % size]`, with no first step if `cycle` is None."""

    name: str
    kind: Kind
    values: Values
    size: int
    repeat: int = 1
    cycle: int | None = None
    levels: tuple[str, ...] = ()
    missing: Flags | None = None  # by position, where any cell is

    @property
    def period(self) -> int:
        """A number of rows after which the cells start over."""
        whole = self.size * self.repeat
        return whole if self.cycle is None or self.cycle % whole == 0 else self.cycle

    def positions(self, rows: range) -> Indices:
        first = rows.start % self.period
        positions = np.arange(first, first + len(rows))
        if first + len(rows) > self.period:
            positions %= self.period
        if self.repeat > 1:
            positions //= self.repeat
        return positions % self.size if self.period > self.size * self.repeat else positions

    def cells(self, rows: range) -> NDArray[Any]:
        return self.values[self.positions(rows)]


@dataclass(frozen=True)
class Counting:
    """Whole numbers from `first`."""

    first: int = 1

    def __getitem__(self, positions: Indices, /) -> NDArray[np.int64]:
        return positions.astype(np.int64) + self.first
