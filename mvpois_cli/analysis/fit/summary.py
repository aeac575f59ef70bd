"""One streaming pass over a table: which columns are counts, their frequencies and correlations."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mvpois_cli import limits
from mvpois_cli.arrays import Floats
from mvpois_cli.engine.progress import Progress
from mvpois_cli.errors import SpecError
from mvpois_cli.tables.counts.table import Column, Table

# A column with more distinct values keeps only its moments, so that memory stays bounded.
_MOST_DISTINCT = 2**19
_PANDAS_INDEX = re.compile(r"Unnamed: 0|__index_level_\d+__")
_INDEX_LABEL = re.compile(
    r"|id|index|idx|row|row[ _.]?(names?|id|n[or]|num(ber)?)|#",
    re.IGNORECASE,
)


@dataclass
class Observed:
    """One column. `values` and `counts` are empty once it has too many distinct values."""

    position: int
    rows: int = 0
    mean: float = 0.0
    squares: float = 0.0  # about the mean
    values: Floats = field(default_factory=lambda: np.empty(0))
    counts: Floats = field(default_factory=lambda: np.empty(0))
    first: float = 0.0
    consecutive: bool = True

    @property
    def variance(self) -> float:
        return self.squares / max(self.rows - 1, 1)

    def add(self, cells: Floats) -> None:
        if not self.rows:
            self.first = cells[0]
        if self.consecutive:
            self.consecutive = np.array_equal(cells, self.first + self.rows + np.arange(len(cells)))
        if len(self.values) or not self.rows:
            self._count(cells)
        mean, total = float(cells.mean()), self.rows + len(cells)
        self.squares += float(cells.var()) * len(cells)
        self.squares += (mean - self.mean) ** 2 * self.rows * len(cells) / total
        self.mean += (mean - self.mean) * len(cells) / total
        self.rows = total

    def _count(self, cells: Floats) -> None:
        least = cells.min()
        if cells.max() - least < 4 * len(cells):
            dense = np.bincount((cells - least).astype(np.intp))
            values, counts = np.flatnonzero(dense) + least, dense[dense > 0]
        else:
            values, counts = np.unique(cells, return_counts=True)
        self.values, inverse = np.unique(np.append(self.values, values), return_inverse=True)
        self.counts = np.bincount(inverse, np.append(self.counts, counts)).astype(float)
        if len(self.values) > _MOST_DISTINCT:
            self.values = self.counts = np.empty(0)

    @property
    def holds_its_total(self) -> bool:
        """Whether one cell is the sum of all the others, of which several are not 0."""
        several = self.counts[self.values > 0].sum() >= 3
        return bool(several and 2 * self.values[-1] == self.values @ self.counts)

    def numbers_the_rows(self, label: str | None) -> bool:
        if label is not None and (_PANDAS_INDEX.fullmatch(label) or not (label or self.position)):
            return True
        if label is not None and _INDEX_LABEL.fullmatch(label):
            return len(self.values) in (0, self.rows) and (self.rows > 1 or self.position == 0)
        usual = self.position == 0 and self.first <= 1
        return self.consecutive and self.rows >= (3 if usual else 5)


class _Sums:
    """For each pair, sums over the rows that both columns have: `[i, j]` sums column i."""

    def __init__(self, width: int) -> None:
        self.rows, self.values, self.squares, self.products = np.zeros((4, width, width))

    def keep(self, columns: list[int]) -> None:
        kept = np.ix_(columns, columns)
        self.rows, self.values = self.rows[kept], self.values[kept]
        self.squares, self.products = self.squares[kept], self.products[kept]

    def add(self, block: Floats) -> None:
        missing = np.isnan(block)
        if missing.any():
            block, present = np.where(missing, 0, block), (~missing).T.astype(float)
            self.rows += present.T @ present
            self.values += block @ present
            self.squares += (block * block) @ present
            self.products += block @ block.T
        else:
            products = block @ block.T
            self.rows += block.shape[1]
            self.values += block.sum(axis=1, keepdims=True)
            self.squares += products.diagonal()[:, None]
            self.products += products

    def correlations(self) -> Floats:
        """NaN where the shared rows are too few, or do not vary."""
        rows = np.maximum(self.rows, 1)
        spread = self.squares - self.values**2 / rows
        spread[spread <= 1e-12 * self.squares] = np.nan
        covariance = self.products - self.values * self.values.T / rows
        result: Floats = (covariance / np.sqrt(spread * spread.T)).clip(-1, 1)
        return result


@dataclass(frozen=True, eq=False)
class Summary:
    rows: int
    columns: list[Observed]
    correlations: Floats
    refused: dict[int, str]  # why each other column holds no counts


def summarise(table: Table, positions: Sequence[int], progress: Progress) -> Summary:
    live = {position: Observed(position) for position in positions}
    refused: dict[int, str] = {}
    sums, rows, read = None, 0, 0
    for chunk in table.chunks(lambda: list(live)):
        size = len(next(iter(chunk.values())).values)
        for position, column in chunk.items():
            if fault := _fault(column):
                refused[position] = f"row {read + fault[0] + 1:,} has {fault[1]}"
        kept = [index for index, position in enumerate(live) if position not in refused]
        for position in refused.keys() & live.keys():
            del live[position]
        if len(live) > limits.MAX_REPAIR_COLUMNS:
            raise SpecError(
                f"{table.name} has {len(live):,} columns of counts, and the limit for fit is "
                f"{limits.MAX_REPAIR_COLUMNS:,}.\nPick some with --columns."
            )
        sums = sums or _Sums(len(live))
        if len(kept) < len(sums.rows):
            sums.keep(kept)

        block = np.array([chunk[position].values for position in live], float).reshape(-1, size)
        for seen, cells in zip(live.values(), block, strict=True):
            if len(present := cells[~np.isnan(cells)]):
                seen.add(present)
            cells -= seen.first  # large counts would otherwise cancel in the sums of squares
        sums.add(block)
        rows += int(np.count_nonzero(~np.isnan(block).all(axis=0)))
        read += size
        progress("Reading", read, table.rows)
    return Summary(rows, list(live.values()), (sums or _Sums(len(live))).correlations(), refused)


def _fault(column: Column) -> tuple[int, str] | None:
    if fault := column.first_non_count(missing_allowed=True):
        return fault
    large = column.values > np.float64(limits.MAX_COUNT)
    at = int(large.argmax())
    return (at, f"{column.values[at]:.15g}, which is beyond int32") if large[at] else None
