"""A whole spec, checked."""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mvpois_cli import limits, values
from mvpois_cli.arrays import Floats
from mvpois_cli.engine.matching.pairs import Pairs
from mvpois_cli.errors import SpecError
from mvpois_cli.spec.columns import Columns, parse_columns
from mvpois_cli.spec.families import family_entry
from mvpois_cli.spec.matrices import Target, parse_correlation, parse_covariance
from mvpois_cli.spec.seeds import parse_seed

KEYS = (
    "rates",
    "names",
    "correlation",
    "covariance",
    "rows",
    "seed",
    "method",
    "repair",
    "measure",
)
METHODS = ("exact", "exponential", "none")
MEASURES = ("pearson", "spearman")
# A wider matrix is not written out as text.
MAX_INLINE_COLUMNS = 500


@dataclass(frozen=True, eq=False)
class Spec:
    columns: Columns
    target: Target
    has_correlation: bool
    rows: int | None
    seed: int | None
    method: str
    repair: bool
    measure: str
    # Whether `target` is a latent matrix that was solved earlier, as by `correct -o`.
    frozen: bool = False

    @property
    def names(self) -> list[str]:
        return self.columns.names

    @functools.cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.columns.marginals, self.columns.kinds, self.measure)

    def rates(self) -> dict[str, Any]:
        """The key `rates`, with every number exact."""
        return dict(zip(self.names, map(family_entry, self.columns.families), strict=True))

    @property
    def files(self) -> list[Path]:
        """Those that it was read from, beside its own."""
        return [self.target.file] if self.target.file else []

    def required_rows(self) -> int:
        if self.rows is None:
            raise SpecError("no number of rows was given.\nPass -n 1000, or set rows in the spec.")
        return self.rows

    def as_keys(self) -> dict[str, Any]:
        """Keys that give this spec back. The correlation is a short form, or else an array."""
        keys: dict[str, Any] = {"rates": self.rates()}
        if self.has_correlation:
            short = self.target.short_form
            keys["correlation"] = self.target.matrix if short is None else short
        settings = {"method": self.method, "measure": self.measure, "repair": self.repair}
        settings |= {"rows": self.rows, "seed": self.seed}
        return keys | {key: value for key, value in settings.items() if value is not None}

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "pairs"}


def parse_spec(
    given: Mapping[Any, Any], folder: Path = Path(), columns: Columns | None = None
) -> Spec:
    """Check a spec's keys. A matrix file's path is relative to `folder`.

    `columns` saves parsing the rates again, where that has been done.
    """
    values.check_keys(given, KEYS, "the spec")
    keys = {key: value for key, value in given.items() if not values.is_absent(value)}
    if "rates" not in keys:
        raise SpecError(
            "no rates were given.\nPass --rates 5,10,15, or a spec file with `rates: [5, 10, 15]`."
        )
    rows = parse_rows(keys["rows"]) if "rows" in keys else None
    seed = parse_seed(keys["seed"]) if "seed" in keys else None
    method = values.choice(keys.get("method", METHODS[0]), "method", METHODS)
    measure = values.choice(keys.get("measure", MEASURES[0]), "measure", MEASURES)
    repair = values.boolean(keys.get("repair", False), "repair")
    columns = columns or parse_columns(keys["rates"], keys.get("names"))
    limits.require_memory(
        12 * len(columns.names) ** 2,
        f"a spec of {len(columns.names):,} columns",
        "Use fewer columns, or a machine with more memory.",
    )
    if "covariance" not in keys:
        target = parse_correlation(keys.get("correlation", 0), columns.names, folder)
    elif "correlation" in keys:
        raise SpecError("the spec has both correlation and covariance.\nKeep one of them.")
    elif measure != "pearson":
        raise SpecError(
            f"covariance gives Pearson correlations, and measure is {measure}.\n"
            "Give rank correlations under the key correlation."
        )
    else:
        target = parse_covariance(keys["covariance"], columns, folder)
    has_correlation = "correlation" in keys or "covariance" in keys
    return Spec(columns, target, has_correlation, rows, seed, method, repair, measure)


def parse_rows(value: object) -> int:
    return values.whole(value, "rows", 0, limits.MAX_ROWS)


def lower_triangle(matrix: Floats) -> list[list[float]]:
    return [row[: i + 1].tolist() for i, row in enumerate(matrix)]


def matrix_digest(matrix: Floats) -> str:
    """SHA-256 of the lower triangle's rows as little-endian doubles."""
    digest = hashlib.sha256()
    for i, row in enumerate(matrix):
        digest.update(np.asarray(row[: i + 1], "<f8").tobytes())
    return digest.hexdigest()
