"""A whole spec, checked."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mvpois_cli.arrays import Floats, Indices
from mvpois_cli.design.design import Design
from mvpois_cli.engine.distributions.marginal import Marginal
from mvpois_cli.engine.matching.pairs import Pairs
from mvpois_cli.errors import SpecError
from mvpois_cli.messages import Message, Option
from mvpois_cli.spec.autocorrelation import acf_entry
from mvpois_cli.spec.columns import Columns
from mvpois_cli.spec.entries import Entry
from mvpois_cli.spec.matrices import Target
from mvpois_cli.spec.varying import Distributions

# A wider matrix is not written out as text.
MAX_INLINE_COLUMNS = 500


@dataclass(frozen=True, eq=False)
class Spec:
    """`rows` is the length of one replicate, where the spec gives one.

    `acf` has each column's target autocorrelations, from lag 1.
    """

    columns: Columns
    design: Design
    distributions: Distributions
    target: Target
    has_correlation: bool
    acf: list[Floats]
    rows: int | None
    seed: int | None
    method: str
    repair: bool
    measure: str
    replicates: int | None
    truth: bool
    long: bool
    # Whether `target` is a latent matrix that was solved earlier, as by `correct -o`.
    frozen: bool = False
    delays: tuple[int, ...] = ()  # one for each column, unless all are 0
    arrivals: bool = False
    missing: bool = True  # whether the entries' cells are blanked

    @property
    def names(self) -> list[str]:
        """Of the drawn columns."""
        return self.columns.names

    @functools.cached_property
    def written_names(self) -> list[str]:
        return [entry.name for entry in self.columns.written]

    def is_blanked(self, entry: Entry) -> bool:
        return self.missing and bool(entry.missing)

    def fixed_marginal(self, place: int) -> Marginal:
        """Of a drawn column that has no effects."""
        marginal = self.distributions.of(place)
        assert isinstance(marginal, Marginal)
        return marginal

    @functools.cached_property
    def pairs(self) -> Pairs:
        return self.pairs_over(None)

    def pairs_over(self, rows: Indices | None) -> Pairs:
        """With their correlations averaged over only these of the design's rows."""
        lengths, order = self.design.series_lengths, self.design.series_order
        delays = np.array(self.delays) if self.has_delays else None
        return Pairs(*self.distributions, self.measure, lengths, rows, order, delays)

    @property
    def has_delays(self) -> bool:
        """Whether any column lags behind another."""
        return len(set(self.delays)) > 1

    @property
    def is_serial(self) -> bool:
        """Whether a row depends on those before it."""
        return self.has_autocorrelation or self.has_delays

    @property
    def has_design(self) -> bool:
        return not self.design.is_plain

    @property
    def has_autocorrelation(self) -> bool:
        return any(map(len, self.acf))

    @property
    def is_plain(self) -> bool:
        """Whether its datasets are independent rows of counts, and nothing else."""
        extras = self.replicates is not None or self.truth or self.long or self.delays
        return self.columns.are_plain and not (
            self.has_design or self.has_autocorrelation or extras
        )

    @property
    def files(self) -> list[Path]:
        """Those that it was read from, beside its own."""
        return [*filter(None, [self.target.file]), *self.design.files]

    @property
    def usual_rows(self) -> int | None:
        """The length of a replicate if none is asked for."""
        is_known = self.has_design and not self.design.is_open
        return self.design.length if self.rows is None and is_known else self.rows

    def required_rows(self) -> int:
        if (rows := self.usual_rows) is None:
            remedy = Message("Pass ", Option("rows", 1000), ", or set rows in the spec.")
            raise SpecError("no number of rows was given.\n", remedy)
        return rows

    def rates(self, as_stated: bool = False) -> dict[str, Any]:
        """The key `rates`, with every number exact."""
        return {entry.name: entry.as_key(as_stated) for entry in self.columns.entries}

    def series_keys(self, table: bool = True) -> dict[str, Any]:
        """The keys that a plain spec lacks, in values that JSON has."""
        keys = self.design.as_keys(table) if self.has_design else {}
        if self.has_autocorrelation:
            keys["autocorrelation"] = acf_entry(self.acf, self.names)
        delays = {name: rows for name, rows in zip(self.names, self.delays, strict=False) if rows}
        settings = {"delay": delays, "replicates": self.replicates, "truth": self.truth}
        settings |= {"long": self.long, "arrivals": self.arrivals}
        if not self.missing and any(entry.missing for entry in self.columns.entries):
            keys["missing"] = False
        return keys | {key: value for key, value in settings.items() if value}

    def as_keys(self, table: bool = True) -> dict[str, Any]:
        """Keys that give this spec back. The correlation is a short form, or else an array."""
        keys: dict[str, Any] = {"rates": self.rates(as_stated=True)} | self.series_keys(table)
        if self.has_correlation:
            short = self.target.short_form
            keys["correlation"] = self.target.matrix if short is None else short
        settings = {"method": self.method, "measure": self.measure, "repair": self.repair}
        settings |= {"rows": self.rows, "seed": self.seed}
        return keys | {key: value for key, value in settings.items() if value is not None}

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "pairs"}


def lower_triangle(matrix: Floats) -> list[list[float]]:
    return [row[: i + 1].tolist() for i, row in enumerate(matrix)]


def matrix_digest(matrix: Floats) -> str:
    """SHA-256 of the lower triangle's rows as little-endian doubles."""
    import hashlib  # it loads OpenSSL

    digest = hashlib.sha256()
    for i, row in enumerate(matrix):
        digest.update(np.asarray(row[: i + 1], "<f8").tobytes())
    return digest.hexdigest()
