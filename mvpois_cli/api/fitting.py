"""The job of `fit`."""

from collections.abc import Iterable, Mapping
from typing import Any

from mvpois_cli import values
from mvpois_cli.analysis.fit.twin import Request, fit_table
from mvpois_cli.analysis.verify.dataset import open_whole
from mvpois_cli.api.model import Model
from mvpois_cli.engine.progress import Progress, silent
from mvpois_cli.spec.spec import MEASURES
from mvpois_cli.tables.counts.opening import as_data
from mvpois_cli.tables.grid.dialect import Dialect

_Names = str | Iterable[object]


def fit(
    data: Any,
    *,
    columns: _Names | None = None,
    exclude: _Names = (),
    family: str | Mapping[str, str] = "auto",
    measure: str = "pearson",
    header: int | str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    na: str | float | Iterable[object] | None = None,
    progress: Progress | None = None,
) -> Model:
    """A model of data like these: a file, a directory of parts, a DataFrame or an Arrow table.

    Its `fitted` says which columns were taken and left out, and `save` writes its spec.
    """
    wanted = None if columns is None else _names(columns)
    request = Request(wanted, _names(exclude), family, values.choice(measure, "measure", MEASURES))
    dialect = Dialect.of(header, sep, encoding, sheet, decimal, na)
    with open_whole(as_data(data, dialect), dialect, wanted or ()) as table:
        twin = fit_table(table, request, progress or silent)
    model = Model.solved(twin.model.spec, twin.model.calibration)
    model.fitted = twin
    return model


def _names(given: _Names) -> list[str]:
    return [given] if isinstance(given, str) else [str(name) for name in given]
