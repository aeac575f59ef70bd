"""The public face of the library."""

import copy
import functools
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mvpois_cli.api import pickling
from mvpois_cli.api.drawing import Drawing
from mvpois_cli.api.results import Item
from mvpois_cli.design.design import NeedsRows
from mvpois_cli.engine.progress import Progress, silent
from mvpois_cli.errors import SpecError, shown
from mvpois_cli.model.model import Calibrated
from mvpois_cli.spec.derived import check_derived
from mvpois_cli.spec.frozen import warn_of_new_length
from mvpois_cli.spec.load import load_spec
from mvpois_cli.spec.overrides import with_series_flags
from mvpois_cli.spec.parsing import parse_rows, parse_spec, with_rows
from mvpois_cli.spec.seeds import parse_seed
from mvpois_cli.spec.spec import Spec
from mvpois_cli.values import boolean

if TYPE_CHECKING:
    import pandas
    import pyarrow

    from mvpois_cli.api.writing import Written
    from mvpois_cli.fitting.twin import Twin

Seed = int | np.random.Generator | np.random.SeedSequence


class _Source(NamedTuple):
    """A spec's keys, or its file and the keys that replace the file's own."""

    file: str | Path | None
    keys: dict[str, Any]

    def read(self, **more: Any) -> Spec:
        keys = self.keys | more
        return parse_spec(keys) if self.file is None else load_spec(self.file, keys)


class Model(Calibrated):
    """Correlated counts, calibrated once and then sampled at will.

    The arguments are the keys of a spec; arrays, Series and DataFrames work as their values.

    >>> Model(rates=[5, 10, 15], correlation=0.4).sample(1000, seed=7).shape
    (1000, 3)

    Raises `SpecError` for a malformed spec and `InfeasibleError` for an unattainable one. A
    repair is announced by a `MvpoisWarning`.
    """

    fitted: "Twin | None" = None
    _waiting: _Source | None = None
    _resized: Calibrated | None = None

    def __new__(cls, *arguments: Any, **keys: Any) -> Self:
        """A pickle of format 1 begins with this call, with no arguments, and then names classes."""
        if not arguments and not keys:
            from mvpois_cli.api.migration import supply_old_names

            supply_old_names()
        return super().__new__(cls)

    def __init__(
        self,
        rates: Any = None,
        correlation: Any = None,
        *,
        progress: Progress | None = None,
        **keys: Any,
    ) -> None:
        if isinstance(rates, str | os.PathLike) and os.path.isfile(rates):
            raise SpecError(
                f"rates is the file {shown(os.fspath(rates))}.\nLoad a spec with Model.from_file."
            )
        given = {"rates": rates, "correlation": correlation, **keys}
        self._open(_Source(None, with_series_flags({}, given)), progress)

    @classmethod
    def from_file(
        cls, path: str | Path, *, progress: Progress | None = None, **overrides: Any
    ) -> Self:
        """Load a YAML or JSON spec. Keyword arguments replace its keys."""
        model = object.__new__(cls)
        model._open(_Source(path, overrides), progress)
        return model

    def _open(self, source: _Source, progress: Progress | None) -> None:
        """An axis without an end is as long as the rows, so it waits for a call that gives them."""
        try:
            super().__init__(source.read(), progress or silent)
        except NeedsRows:
            self._waiting = source

    def __getattr__(self, name: str) -> Any:
        if name in ("spec", "calibration") and self._waiting:
            raise NeedsRows.with_remedy()
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        """The pickle names no class but this one. Attributes that a user has set are kept."""
        own = {"spec", "calibration", *dir(Model)}
        state = {
            "model": None if self._waiting else pickling.model_state(self),
            "waiting": self._waiting and self._waiting._asdict(),
            "resized": self._resized and pickling.model_state(self._resized),
            "fitted": self.fitted and pickling.fitted_state(self.fitted),
            "attributes": {name: value for name, value in vars(self).items() if name not in own},
        }
        return object.__new__, (type(self),), (pickling.FORMAT, state)

    def __setstate__(self, pickled: Any) -> None:
        state = pickling.current_state(pickled)
        if state["waiting"]:
            self._waiting = _Source(**state["waiting"])
        else:
            model = pickling.restore_model(state["model"])
            self.spec, self.calibration = model.spec, model.calibration
            self.fitted = state["fitted"] and pickling.restore_fitted(state["fitted"], model)
        self._resized = state["resized"] and pickling.restore_model(state["resized"])
        vars(self).update(state["attributes"])

    def __copy__(self) -> Self:
        """Copies do not go by way of a pickle's state, which would parse the spec again."""
        model = object.__new__(type(self))
        vars(model).update(self.__getstate__())
        return model

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        model = memo[id(self)] = object.__new__(type(self))
        vars(model).update(copy.deepcopy(self.__getstate__(), memo))
        return model

    def __repr__(self) -> str:
        return "<Model whose length is not yet given>" if self._waiting else super().__repr__()

    @property
    def autocorrelation(self) -> Item:
        """`target`, `latent` and `achieved`, each with every column's values by lag."""
        acfs = {
            "target": self.spec.acf,
            "latent": self.latent_acf,
            "achieved": self.achieved_acf,
        }
        return Item({key: [own.tolist() for own in found] for key, found in acfs.items()})

    @functools.cached_property
    def by_row(self) -> Item:
        """The matrices `min` and `max` of the correlation within single `rows` of the design."""
        return Item(zip(("min", "max", "rows"), self.spec.pairs.by_row(self.latent), strict=True))

    @functools.cached_property
    def sums(self) -> list[Item]:
        """Each sum's `name`, `terms`, `mean`, `variance`, and Pearson `correlation` by column."""
        from mvpois_cli.model.sums import describe_sums

        return list(map(Item, describe_sums(self)))

    def sample(
        self, rows: int | None = None, seed: Seed | None = None, *, missing: bool | None = None
    ) -> NDArray[Any]:
        """An array of the written columns, rows by columns: the same rows as the command writes.

        It is int32 if they are all complete counts. Otherwise it is float64, with scores for labels
        and NaN for blanks. `rows`, the length of a replicate, and `seed` default to the spec's.
        With no seed at all, each call differs. With `missing=False` no cell is blanked.
        """
        return self._drawing(rows, seed, missing).array().T

    def frame(
        self, rows: int | None = None, seed: Seed | None = None, *, missing: bool | None = None
    ) -> "pandas.DataFrame":
        """The same rows as `sample`, with every column that the command writes."""
        return self._drawing(rows, seed, missing).frame()

    def batches(
        self,
        rows: int | None = None,
        seed: Seed | None = None,
        *,
        batch_rows: int | None = None,
        missing: bool | None = None,
    ) -> "pyarrow.RecordBatchReader":
        """The same rows as `frame`, made as they are read, in constant memory."""
        return self._drawing(rows, seed, missing).batches(batch_rows)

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
        missing: bool | None = None,
        progress: Progress | None = None,
    ) -> "Written":
        """Write a file, or with `parts` a directory, as `mvpois generate` does."""
        from mvpois_cli.api.writing import Generation, Output

        split = parts, part, scheduler, scheduler_timeout, force
        output = Output.of(path, format, compression, header, threads, batch_rows, *split)
        spec, model = self._asked(rows, seed, missing)
        return Generation(spec, output, progress or silent, model).write()

    def save(self, path: str | os.PathLike[str], *, frozen: bool = False) -> None:
        """Write the spec, as JSON if the name ends so. Frozen, it needs no solving again."""
        from mvpois_cli.output.files.saved import SavedSpec
        from mvpois_cli.output.files.spec_file import SpecFile

        frozen = boolean(frozen, "frozen")
        if self.fitted and not frozen:
            (file := SpecFile(os.fspath(path))).check()
            file.write(self.fitted.spec)
        else:
            SavedSpec(path, self.spec, frozen).write(self)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the picture of `mvpois correct --plot`."""
        from mvpois_cli.plots.canvas import Picture
        from mvpois_cli.plots.correction import draw_correction

        Picture(os.fspath(path), self.spec.files).save(lambda: draw_correction(self))

    def _asked(
        self, rows: int | None, seed: Seed | None, missing: bool | None
    ) -> tuple[Spec, Calibrated]:
        """The spec with these keys, and a model for it: this one, unless its axis has no end."""
        model: Calibrated = self
        length = None if rows is None else parse_rows(rows)
        if self._resized and self._resized.spec.rows == length:
            model = self._resized
        elif self._waiting and length is not None:
            model = self._resized = Calibrated(self._waiting.read(rows=length))
        spec = model.spec if length is None else with_rows(model.spec, length)
        if spec.design is not model.spec.design:
            if spec.frozen:
                warn_of_new_length(spec, model.spec.design.length, "the model")
            model = self._resized = Calibrated(spec)
        if missing is not None and boolean(missing, "missing") != spec.missing:
            spec = replace(spec, missing=not spec.missing)
            check_derived(spec)
            model = Calibrated.solved(replace(model.spec, missing=spec.missing), model.calibration)
        return spec if seed is None else replace(spec, seed=parse_seed(seed)), model

    def _drawing(self, rows: int | None, seed: Seed | None, missing: bool | None) -> Drawing:
        return Drawing(*self._asked(rows, seed, missing))
