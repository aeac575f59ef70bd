"""The public face of the library."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from mvpois_cli import limits, values
from mvpois_cli.arrays import Counts
from mvpois_cli.engine.progress import Progress, silent
from mvpois_cli.model.model import Calibrated
from mvpois_cli.spec.load import load_spec
from mvpois_cli.spec.seeds import Seed, draw_seed, parse_seed
from mvpois_cli.spec.spec import Spec, parse_rows, parse_spec

if TYPE_CHECKING:
    import pandas
    import pyarrow

    from mvpois_cli.analysis.fit.twin import Twin
    from mvpois_cli.api.writing import Written

_BATCH_VALUES = 2**22


class Model(Calibrated):
    """Correlated counts, calibrated once and then sampled at will.

    The arguments are the keys of a spec; arrays, Series and DataFrames work as their values.

    >>> Model(rates=[5, 10, 15], correlation=0.4).sample(1000, seed=7).shape
    (1000, 3)

    Raises `SpecError` for a malformed spec and `InfeasibleError` for an unattainable one. A
    repair is announced by a `MvpoisWarning`.
    """

    fitted: "Twin | None" = None

    def __init__(
        self,
        rates: Any = None,
        correlation: Any = None,
        *,
        progress: Progress | None = None,
        **keys: Any,
    ) -> None:
        spec = parse_spec({"rates": rates, "correlation": correlation, **keys})
        super().__init__(spec, progress or silent)

    @classmethod
    def from_file(
        cls, path: str | Path, *, progress: Progress | None = None, **overrides: Any
    ) -> Self:
        """Load a YAML or JSON spec. Keyword arguments replace its keys."""
        return cls.from_spec(load_spec(path, overrides), progress or silent)

    def sample(self, rows: int | None = None, seed: Seed | None = None) -> Counts:
        """An int32 array, rows by columns: the same rows as the command writes.

        `rows` and `seed` default to the spec's. With no seed at all, each call differs.
        """
        rows, key = self._rows_and_seed(rows, seed)
        limits.require_memory(
            4 * rows * self.sampler.width, f"an array of {rows:,} rows", "Stream it with batches()."
        )
        return self.sampler.draw_in_parallel(key, range(rows), limits.usable_processors()).T

    def frame(self, rows: int | None = None, seed: Seed | None = None) -> "pandas.DataFrame":
        """The same rows as `sample`, with the columns' names."""
        import pandas

        return pandas.DataFrame(self.sample(rows, seed), columns=self.names, copy=False)

    def batches(
        self, rows: int | None = None, seed: Seed | None = None, *, batch_rows: int | None = None
    ) -> "pyarrow.RecordBatchReader":
        """The same rows as `sample`, made as they are read, in constant memory."""
        import pyarrow as pa

        total, key = self._rows_and_seed(rows, seed)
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

    def write(
        self,
        path: str | os.PathLike[str],
        rows: int | None = None,
        seed: Seed | None = None,
        *,
        format: str | None = None,
        compression: str | None = None,
        header: bool = True,
        threads: int | None = None,
        batch_rows: int | None = None,
        parts: int | None = None,
        part: int | None = None,
        scheduler: Any = None,
        scheduler_timeout: float = 15,
        force: bool = False,
        progress: Progress | None = None,
    ) -> "Written":
        """Write a file, or with `parts` a directory, as `mvpois generate` does."""
        from mvpois_cli.api.writing import Output, Run

        split = parts, part, scheduler, scheduler_timeout, force
        output = Output.of(path, format, compression, header, threads, batch_rows, *split)
        return Run(self._asked(rows, seed), output, progress or silent, self).write()

    def save(self, path: str | os.PathLike[str], *, frozen: bool = False) -> None:
        """Write the spec, as JSON if the name ends so. Frozen, it needs no solving again."""
        from mvpois_cli.output.files.saved import SavedSpec
        from mvpois_cli.output.files.spec_file import SpecFile

        if self.fitted and not frozen:
            (file := SpecFile(os.fspath(path))).check()
            file.write(self.fitted.spec)
        else:
            SavedSpec(path, self.spec, frozen).write(self)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the picture of `mvpois correct --plot`."""
        from mvpois_cli.analysis.plots.canvas import Picture
        from mvpois_cli.analysis.plots.correction import draw_correction

        Picture(os.fspath(path), self.spec.files).save(lambda: draw_correction(self))

    def _asked(self, rows: int | None, seed: Seed | None) -> Spec:
        return replace(
            self.spec,
            rows=self.spec.rows if rows is None else parse_rows(rows),
            seed=self.spec.seed if seed is None else parse_seed(seed),
        )

    def _rows_and_seed(self, rows: int | None, seed: Seed | None) -> tuple[int, int]:
        spec = self._asked(rows, seed)
        return spec.required_rows(), draw_seed() if spec.seed is None else spec.seed
