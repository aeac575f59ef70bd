"""The job of `verify`."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Mapping
from typing import Any

from mvpois_cli import values
from mvpois_cli.analysis.plots.canvas import Picture
from mvpois_cli.analysis.plots.evidence import draw_evidence, joint_bins
from mvpois_cli.analysis.verify import dataset
from mvpois_cli.analysis.verify.report import Report, check
from mvpois_cli.api.results import Item, Result
from mvpois_cli.engine.progress import Progress, silent
from mvpois_cli.errors import DamagedFileError, SpecError, counted, listed
from mvpois_cli.model.model import Calibrated
from mvpois_cli.spec.load import load_recorded, spec_from
from mvpois_cli.spec.parsing import parse_rows
from mvpois_cli.tables.counts.opening import Data, as_data, open_table
from mvpois_cli.tables.counts.table import Table
from mvpois_cli.tables.grid.dialect import Dialect


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Verdict(Result):
    """`report` is None if no file could be read. A verdict is true if it is `ok`."""

    report: Report | None
    problems: list[str]
    alpha: float

    @property
    def ok(self) -> bool:
        return self.report is not None and self.report.ok

    @property
    def rows(self) -> int:
        return self.report.tally.rows_read if self.report else 0

    @property
    def enough_rows(self) -> bool:
        return self.report is not None and self.report.enough_rows

    @functools.cached_property
    def columns(self) -> list[Item]:
        found = self.report.columns if self.report else []
        return [Item(dataclasses.asdict(column), ok=not column.failed) for column in found]

    @functools.cached_property
    def pairs(self) -> list[Item]:
        return list(map(Item, self.fields()["pairs"]))

    def fields(self) -> dict[str, Any]:
        keys = "ok", "rows", "enough_rows", "problems", "columns"
        pairs = self.report.pairs.records() if self.report else []
        return {key: getattr(self, key) for key in keys} | {"pairs": pairs}

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        rows = counted(self.rows, "row")
        if self.ok:
            return f"<Verdict: OK in {rows}{'' if self.enough_rows else ', too few to judge'}>"
        failures = self.problems + (self.report.failures() if self.report else [])
        return f"<Verdict: FAILED in {rows}: {listed(failures, 3)}>"


def verify(
    data: Any,
    spec: str | os.PathLike[str] | Calibrated | Mapping[str, Any] | None = None,
    *,
    rows: int | str | None = None,
    alpha: float | str = 0.001,
    plot: str | os.PathLike[str] | None = None,
    header: int | str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    progress: Progress | None = None,
    **keys: Any,
) -> Verdict:
    """Test a file, a directory of parts, a DataFrame or an Arrow table against its spec.

    `spec` is a `Model` or a spec's file; Parquet written by mvpois needs none. Other keywords
    replace the spec's keys. A mismatch raises nothing: see `ok`.
    """
    if isinstance(data, str) and data == spec == "-":
        raise SpecError("DATA and SPEC cannot both be standard input.\nPut one in a file.")
    level, progress = values.number(alpha, "--alpha", 1e-12, 0.5), progress or silent
    required = None if rows is None else parse_rows(rows)
    dialect = Dialect.of(header, sep, encoding, sheet, decimal)
    keys = {key: value for key, value in keys.items() if value is not None}
    latent = spec.latent if isinstance(spec, Calibrated) and not keys else None
    given = spec.spec if isinstance(spec, Calibrated) else spec
    loaded = None if given is None else spec_from(given, keys)
    expected = loaded.names if loaded else dataset.names_in(keys)
    source = as_data(data, dialect)
    files, problems = dataset.list_files(source)

    with contextlib.ExitStack() as stack:
        # The first readable file stays open: it may be a pipe, and it may hold the spec.
        first, damage = None, []
        for opened in files:
            try:
                first = stack.enter_context(open_table(opened, dialect, expected))
                break
            except DamagedFileError as error:
                damage.append(error.finding)
        if first is None:
            return Verdict(None, problems + damage, level)
        record = dataset.read_record(first)
        if loaded is None:
            loaded = load_recorded(
                dataset.recorded_keys(record, first.name, keys), first.name, keys
            )
            latent = None if keys else dataset.recorded_latent(record, loaded.names)
        if required is None and record and not problems:
            required = record["rows"] if files != [source] else record.get("part", record)["rows"]
        inputs = [path for path in (source, given) if isinstance(path, str)]
        picture = None if plot is None else Picture(os.fspath(plot), inputs)

        def open_file(file: Data) -> contextlib.AbstractContextManager[Table]:
            return open_table(first if file is opened else file, dialect, expected)

        if latent is None:
            latent = Calibrated.from_spec(loaded, progress).latent
        bins = joint_bins(loaded) if picture else []
        report = check(files, open_file, loaded, latent, level, required, bins, progress)
    report.tally.problems[:0] = problems
    if picture:
        picture.save(lambda: draw_evidence(report))
    return Verdict(report, report.tally.problems, level)
