"""The description of a dataset that Parquet's footer holds. docs/formats.md defines it."""

from typing import Any

from mvpois_cli.engine.sampling.sampler import STREAM
from mvpois_cli.model.model import Calibrated
from mvpois_cli.spec.spec import MAX_INLINE_COLUMNS, lower_triangle, matrix_digest
from mvpois_cli.version import __version__

FORMAT = 1


def dataset_record(model: Calibrated, seed: int, rows: int) -> dict[str, Any]:
    spec = model.spec
    narrow = len(spec.names) <= MAX_INLINE_COLUMNS
    correlation = spec.target.short_form
    if correlation is None:
        matrix = spec.target.matrix
        correlation = lower_triangle(matrix) if narrow else {"sha256": matrix_digest(matrix)}
    record: dict[str, Any] = {
        "format": FORMAT,
        "version": __version__,
        "stream": STREAM,
        "seed": seed,
        "rows": rows,
        "spec": {
            # Two lists, because some JSON readers reorder an object's keys.
            "names": spec.names,
            "rates": list(spec.rates().values()),
            "correlation": correlation,
            "method": spec.method,
            "measure": spec.measure,
            "repair": spec.repair,
        },
    }
    if model.repaired:
        i, j = model.worst_pair
        record["repair"] = {
            "max_error": model.max_error,
            "worst_pair": [spec.names[i], spec.names[j]],
            "target": float(model.target[i, j]),
            "achieved": float(model.achieved[i, j]),
        }
        if narrow:
            record["repair"]["latent"] = lower_triangle(model.latent)
    return record
