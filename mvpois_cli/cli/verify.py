"""`mvpois verify`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mvpois_cli.cli import options
from mvpois_cli.cli.options import option
from mvpois_cli.errors import DamagedFileError, SpecError

if TYPE_CHECKING:
    from mvpois_cli.tables.counts.table import Table

MISMATCH = 4


def verify(
    data: Annotated[
        str,
        typer.Argument(
            metavar="DATA", help="CSV, TSV, Parquet, a directory of parts, or - for standard input."
        ),
    ],
    spec: options.SpecPath = None,
    rates: options.Rates = None,
    corr: options.Correlation = None,
    rows: Annotated[
        str | None,
        option("-n", "--rows", metavar="N", help="Fail unless there are this many rows."),
    ] = None,
    method: options.Method = None,
    measure: options.Measure = None,
    repair: options.Repair = None,
    alpha: Annotated[
        str,
        option(
            "--alpha",
            metavar="P",
            help="The greatest chance that correct data fail any test. Default: 0.001.",
        ),
    ] = "0.001",
    header: options.Header = None,
    sep: options.Separator = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    plot: options.Plot = None,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Test a dataset against its spec; exit 4 on a mismatch.

    Parquet written by generate needs no spec.

    \b
    Example:
      mvpois verify counts.parquet --plot report.png
    """
    from mvpois_cli.analysis.plots.canvas import Picture
    from mvpois_cli.analysis.plots.evidence import draw_evidence, joint_bins
    from mvpois_cli.analysis.verify import dataset
    from mvpois_cli.analysis.verify.report import check
    from mvpois_cli.cli.progress import progress_bar
    from mvpois_cli.cli.verdict import print_report, print_unreadable
    from mvpois_cli.model.model import Model
    from mvpois_cli.spec.load import load_recorded
    from mvpois_cli.spec.spec import parse_rows
    from mvpois_cli.tables.counts.opening import open_table
    from mvpois_cli.tables.grid.dialect import Dialect
    from mvpois_cli.values import number

    if data == spec == "-":
        raise SpecError("DATA and SPEC cannot both be standard input.\nPut one in a file.")
    level = number(alpha, "--alpha", 1e-12, 0.5)
    dialect = Dialect.of(header, sep, encoding, sheet, decimal)
    required = None if rows is None else parse_rows(rows)
    keys: dict[str, Any] = {"method": method, "measure": measure, "repair": repair}
    loaded = None if spec is None else options.read_spec(spec, rates, corr, **keys)
    # Until the data are open, it is not known whether --rates overrides a footer or stands alone.
    named = loaded or (None if rates is None else options.read_spec(None, rates, None))
    expected = named.names if named else ()
    files, problems = dataset.list_files(data)

    with contextlib.ExitStack() as stack:
        # The first readable file stays open: it may be a pipe, and it may hold the spec.
        opened: dict[str | Path, Table] = {}
        damage = []
        for file in files:
            try:
                opened[file] = stack.enter_context(open_table(file, dialect, expected))
                break
            except DamagedFileError as error:
                damage.append(error.finding)
        if not opened:
            print_unreadable(problems + damage, json)
            raise typer.Exit(MISMATCH)
        (first,) = opened.values()
        record, latent = dataset.read_record(first), None
        if loaded is None and rates is not None and not record:
            loaded = options.read_spec(None, rates, corr, **keys)
        elif loaded is None:
            recorded = dataset.recorded_keys(record, first.name, corr is not None)
            loaded = load_recorded(recorded, first.name, rates, corr, **keys)
            if all(flag is None for flag in (rates, corr, *keys.values())):
                latent = dataset.recorded_latent(record, loaded.names)
        if required is None and record and not problems:
            required = record["rows"] if files != [data] else record.get("part", record)["rows"]
        picture = None if plot is None else Picture(plot, [data, spec])

        def open_file(file: str | Path) -> "contextlib.AbstractContextManager[Table]":
            return (
                contextlib.nullcontext(first)
                if file in opened
                else open_table(file, dialect, expected)
            )

        with progress_bar(quiet) as progress:
            if latent is None:
                latent = Model.from_spec(loaded, progress).latent
            bins = joint_bins(loaded) if picture else []
            report = check(files, open_file, loaded, latent, level, required, bins, progress)
    report.tally.problems[:0] = problems
    print_report(report, level, json, quiet)
    if picture:
        picture.save(lambda: draw_evidence(report))
    if not report.ok:
        raise typer.Exit(MISMATCH)
