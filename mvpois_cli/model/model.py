"""The public face of the library."""

import functools
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mvpois_cli import limits, values
from mvpois_cli.arrays import Counts, Floats
from mvpois_cli.engine.progress import Progress, silent
from mvpois_cli.engine.sampling.quantiles import Quantiles
from mvpois_cli.engine.sampling.sampler import Sampler
from mvpois_cli.errors import SpecError, warn
from mvpois_cli.model.calibration import calibrate
from mvpois_cli.spec.load import load_spec
from mvpois_cli.spec.spec import Spec, parse_rows, parse_seed, parse_spec

if TYPE_CHECKING:
    import pandas
    import pyarrow

_BATCH_VALUES = 2**22


def draw_seed() -> int:
    """A fresh seed, small enough to survive any JSON reader."""
    return secrets.randbelow(2**53)


class Model:
    """Correlated counts, calibrated once and then sampled at will.

    The arguments are the keys of a spec; arrays, Series and DataFrames work as their values.

    >>> Model(rates=[5, 10, 15], correlation=0.4).sample(1000, seed=7).shape
    (1000, 3)

    Raises `SpecError` for a malformed spec and `InfeasibleError` for an unattainable one. A
    repair is announced by a `MvpoisWarning`.
    """

    def __init__(self, rates: Any = None, correlation: Any = None, **keys: Any) -> None:
        self._calibrate(parse_spec({"rates": rates, "correlation": correlation, **keys}), silent)

    @classmethod
    def from_file(cls, path: str | Path, **overrides: Any) -> Self:
        """Load a YAML or JSON spec. Keyword arguments replace its keys."""
        return cls.from_spec(load_spec(path, overrides))

    @classmethod
    def from_spec(cls, spec: Spec, progress: Progress = silent) -> Self:
        """The commands' way in. Like `spec` and `sampler`, it is not a stable interface."""
        model = cls.__new__(cls)
        model._calibrate(spec, progress)
        return model

    def _calibrate(self, spec: Spec, progress: Progress) -> None:
        self.spec = spec
        self._calibration = calibrate(spec, progress)
        if self.repaired:
            warn(f"the target is unattainable, and was repaired. {self.describe_worst_pair()}")

    def __repr__(self) -> str:
        return f"<Model of {len(self.names):,} columns, method {self.spec.method}>"

    @property
    def names(self) -> list[str]:
        return list(self.spec.names)

    @property
    def target(self) -> Floats:
        """The correlation matrix asked for."""
        return _read_only(self.spec.target.matrix)

    @property
    def latent(self) -> Floats:
        """The correlation matrix of the underlying normals."""
        return _read_only(self._calibration.latent)

    @functools.cached_property
    def achieved(self) -> Floats:
        """The true correlation matrix of the counts, computed without sampling."""
        return _read_only(self.spec.pairs.achieved(self.latent))

    @property
    def repaired(self) -> bool:
        return self._calibration.repaired

    @functools.cached_property
    def worst_pair(self) -> tuple[int, int]:
        """The pair furthest from its target, the earlier column first."""
        achieved, target = self.achieved, self.target
        row = int(np.argmax([np.abs(a - t).max() for a, t in zip(achieved, target, strict=True)]))
        column = int(np.abs(achieved[row] - target[row]).argmax())
        return min(row, column), max(row, column)

    @property
    def max_error(self) -> float:
        """The largest distance between `target` and `achieved`."""
        return float(abs(self.achieved[self.worst_pair] - self.target[self.worst_pair]))

    def describe_worst_pair(self) -> str:
        i, j = self.worst_pair
        return (
            f"The worst pair, {self.spec.names[i]} and {self.spec.names[j]}, has target "
            f"{self.target[i, j]:.6g} and achieves {self.achieved[i, j]:.6g} "
            f"({self.max_error:.2g} off)."
        )

    @functools.cached_property
    def sampler(self) -> Sampler:
        columns = self.spec.columns
        return Sampler(self._calibration.root, Quantiles(columns.marginals, columns.kinds))

    def sample(self, rows: int | None = None, seed: int | None = None) -> Counts:
        """An int32 array, rows by columns: the same rows as the command writes.

        `rows` and `seed` default to the spec's. With no seed at all, each call differs.
        """
        rows, seed = self._request(rows, seed)
        limits.require_memory(
            4 * rows * self.sampler.width, f"an array of {rows:,} rows", "Stream it with batches()."
        )
        return self.sampler.draw_in_parallel(seed, range(rows), limits.usable_processors()).T

    def frame(self, rows: int | None = None, seed: int | None = None) -> "pandas.DataFrame":
        """The same rows as `sample`, with the columns' names."""
        import pandas

        return pandas.DataFrame(self.sample(rows, seed), columns=self.names, copy=False)

    def batches(
        self, rows: int | None = None, seed: int | None = None, *, batch_rows: int | None = None
    ) -> "pyarrow.RecordBatchReader":
        """The same rows as `sample`, made as they are read, in constant memory."""
        import pyarrow as pa

        total, key = self._request(rows, seed)
        sampler, threads = self.sampler, limits.usable_processors()
        usual = sampler.whole_blocks(_BATCH_VALUES // sampler.width)
        size = usual if batch_rows is None else values.whole(batch_rows, "batch_rows", 1, 2**31 - 1)
        step = size * max(usual // size, 1)
        schema = pa.schema([pa.field(name, pa.int32(), nullable=False) for name in self.names])

        def read() -> Iterator[pa.RecordBatch]:
            for start in range(0, total, step):
                counts = sampler.draw_in_parallel(key, range(total)[start : start + step], threads)
                arrays = [
                    pa.Array.from_buffers(pa.int32(), len(column), [None, pa.py_buffer(column)])
                    for column in counts
                ]
                batch = pa.RecordBatch.from_arrays(arrays, schema=schema)
                yield from (batch.slice(first, size) for first in range(0, len(batch), size))

        return pa.RecordBatchReader.from_batches(schema, read())

    def _request(self, rows: int | None, seed: int | None) -> tuple[int, int]:
        rows = self.spec.rows if rows is None else parse_rows(rows)
        seed = self.spec.seed if seed is None else parse_seed(seed)
        if rows is None:
            raise SpecError("no number of rows was given.\nPass one, or set rows in the spec.")
        return rows, draw_seed() if seed is None else seed


def _read_only(matrix: Floats) -> Floats:
    view: Floats = np.asarray(matrix).view()
    view.flags.writeable = False
    return view
