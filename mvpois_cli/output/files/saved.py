"""A calibrated model as a spec that generates the same rows without solving again."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np

from mvpois_cli.errors import SpecError
from mvpois_cli.model.model import Model
from mvpois_cli.output.files.destination import Destination
from mvpois_cli.output.files.spec_file import SpecFile
from mvpois_cli.spec.dump import comment, inline, matrix_block, rates_block
from mvpois_cli.spec.spec import MAX_INLINE_COLUMNS, Spec, lower_triangle, matrix_digest

_MOST_COLUMNS_QUOTED = 12


def matrix_file(spec: Spec, destination: Destination) -> Destination | None:
    """Where a latent matrix too wide for the spec's own text goes: beside the real file."""
    if len(spec.names) <= MAX_INLINE_COLUMNS:
        return None
    if destination.is_stream:
        raise SpecError(
            f"a matrix of more than {MAX_INLINE_COLUMNS} columns is saved in a file beside the "
            f"spec, so the spec cannot go to {destination.name}.\nGive -o a file's name."
        )
    path = destination.path
    return Destination(f"{os.path.realpath(path) if os.path.islink(path) else path}.latent.npy")


def write_frozen(model: Model, file: SpecFile) -> None:
    spec, destination = model.spec, file.destination
    lines = [
        comment("Calibrated by mvpois correct: correlation below is the latent normal matrix."),
        comment(
            "Original target: unknown, as this was made from a spec that was frozen already."
            if spec.frozen
            else f"Original target ({spec.measure}, method {spec.method}): {_target(spec)}"
        ),
    ]
    if model.repaired:
        lines.append(comment(f"The target was repaired. {model.describe_worst_pair()}"))
    lines += rates_block(spec.rates())
    beside = matrix_file(spec, destination)
    if beside:
        lines.append(f"correlation: {inline(Path(beside.path).name)}")
    else:
        lines += matrix_block(lower_triangle(model.latent), spec.names)
    keys: dict[str, Any] = {"method": "none", "measure": spec.measure}
    keys |= {"rows": spec.rows, "seed": spec.seed}
    lines += [f"{key}: {inline(value)}" for key, value in keys.items() if value is not None]

    with destination.open() as write:
        write(file.content("\n".join([*lines, ""])))
        if beside:
            _save_array(model.latent, beside)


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
