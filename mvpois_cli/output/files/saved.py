"""A model saved as a spec: as it was asked for, or frozen so that it needs no solving again."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mvpois_cli.errors import SpecError
from mvpois_cli.model.model import Calibrated
from mvpois_cli.output.files.destination import Destination
from mvpois_cli.output.files.spec_file import SpecFile
from mvpois_cli.spec.dump import comment, inline, matrix_block, rates_block
from mvpois_cli.spec.spec import MAX_INLINE_COLUMNS, Spec, lower_triangle, matrix_digest

_MOST_COLUMNS_QUOTED = 12


class SavedSpec:
    """A spec's file, checked before the work. A matrix too wide for its text goes beside it."""

    def __init__(
        self, path: str | os.PathLike[str], spec: Spec, frozen: bool, inputs: Sequence[Any] = ()
    ) -> None:
        self._file, self._frozen = SpecFile(os.fspath(path)), frozen
        self.destination, self._matrix = self._file.destination, None
        if len(spec.names) > MAX_INLINE_COLUMNS and (frozen or spec.target.short_form is None):
            is_latent = frozen or spec.frozen
            self._matrix = self._beside(".latent.npy" if is_latent else ".correlation.npy")
        files = [file for file in (self._file, self._matrix) if file]
        for file in files:
            file.check([*inputs, *spec.files])
        self.names = [file.name for file in files]

    def write(self, model: Calibrated) -> None:
        spec, keys = model.spec, model.spec.as_keys()
        lines = _provenance(model) if self._frozen else []
        if self._frozen:
            keys |= {"correlation": model.latent, "method": "none", "repair": False}
        lines += rates_block(keys.pop("rates"))
        matrix = keys.pop("correlation", None)
        if self._matrix:
            lines.append(f"correlation: {inline(Path(self._matrix.path).name)}")
        elif isinstance(matrix, np.ndarray):
            lines += matrix_block(lower_triangle(matrix), spec.names)
        elif matrix is not None:
            lines.append(f"correlation: {inline(matrix)}")
        lines += [f"{key}: {inline(value)}" for key, value in keys.items() if value is not False]
        with self.destination.open() as write:
            write(self._file.content("\n".join([*lines, ""])))
            if self._matrix:
                _save_array(matrix, self._matrix)

    def _beside(self, ending: str) -> Destination:
        """Beside the real file, if the path is a link."""
        if self.destination.is_stream:
            raise SpecError(
                f"a matrix of more than {MAX_INLINE_COLUMNS} columns is saved in a file beside the "
                f"spec, so the spec cannot go to {self.destination.name}.\nGive -o a file's name."
            )
        path = self.destination.path
        return Destination(f"{os.path.realpath(path) if os.path.islink(path) else path}{ending}")


def _provenance(model: Calibrated) -> list[str]:
    spec = model.spec
    lines = [
        "Calibrated by mvpois correct: correlation below is the latent normal matrix.",
        "Original target: unknown, as this was made from a spec that was frozen already."
        if spec.frozen
        else f"Original target ({spec.measure}, method {spec.method}): {_target(spec)}",
    ]
    if model.repaired:
        lines.append(f"The target was repaired. {model.describe_worst_pair()}")
    return list(map(comment, lines))


def _save_array(matrix: Any, destination: Destination) -> None:
    header = io.BytesIO()
    description = {"descr": "<f8", "fortran_order": False, "shape": matrix.shape}
    np.lib.format.write_array_header_1_0(header, description)
    with destination.open() as write:
        write(header.getvalue())
        for row in matrix:
            write(np.asarray(row, "<f8").tobytes())


def _target(spec: Spec) -> str:
    target = spec.target
    if target.short_form is not None:
        return inline(target.short_form)
    origin = f" from {target.file.name}" if target.file else ""
    if len(spec.names) <= _MOST_COLUMNS_QUOTED:
        return inline(lower_triangle(target.matrix)) + origin
    return f"the matrix{origin} with SHA-256 {matrix_digest(target.matrix)}"
