"""`mvpois fit`."""

import csv
from typing import Annotated

import typer

from mvpois_cli.cli import options
from mvpois_cli.cli.messages import say
from mvpois_cli.cli.options import option
from mvpois_cli.cli.process import closed_pipe_is_success
from mvpois_cli.errors import counted, listed

_MOST_NAMED = 100


def fit(
    data: Annotated[
        str,
        typer.Argument(
            metavar="DATA",
            help="A table of counts: CSV, TSV, Parquet, .xlsx, a directory of parts, or -.",
        ),
    ],
    output: Annotated[
        str, option("-o", "--output", metavar="FILE", help="Default: -, standard output.")
    ] = "-",
    columns: Annotated[
        list[str] | None,
        option(
            "--columns",
            metavar="LIST",
            help="The columns to fit, as a,b or 'p*'. Default: all those of counts, row numbers "
            "aside. Repeatable.",
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        option("--exclude", metavar="LIST", help="Columns to leave out, given likewise."),
    ] = None,
    family: Annotated[
        list[str] | None,
        option(
            "--family",
            metavar="NAME",
            help="auto (the default), poisson, negbin, binomial or table; COLUMN=NAME for one "
            "column. Repeatable.",
        ),
    ] = None,
    measure: options.Measure = None,
    header: options.Header = None,
    sep: options.Separator = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    na: options.Missing = None,
    quiet: options.Quiet = False,
) -> None:
    """Write a spec for data like those in a table of counts.

    \b
    Example:
      mvpois fit observed.csv | mvpois generate - -n 1e6 -o synthetic.parquet
    """
    from mvpois_cli.analysis.fit.twin import Request, fit_table
    from mvpois_cli.analysis.verify.dataset import open_whole
    from mvpois_cli.cli.progress import progress_bar
    from mvpois_cli.output.files.spec_file import SpecFile
    from mvpois_cli.tables.grid.dialect import Dialect
    from mvpois_cli.values import choice

    wanted = None if columns is None else _names(columns)
    measure = choice(measure or "pearson", "--measure", ("pearson", "spearman"))
    request = Request(wanted, _names(exclude or []), _families(family or []), measure)
    dialect = Dialect.of(header, sep, encoding, sheet, decimal, na)
    destination = SpecFile(output)
    with open_whole(data, dialect, wanted or ()) as table:
        destination.check([data])
        with progress_bar(quiet) as progress:
            twin = fit_table(table, request, progress)

    if not quiet:
        shape = f"{counted(len(twin.taken), 'column')} of {counted(twin.rows, 'row')}"
        say(f"Took {shape}: {listed(twin.taken, _MOST_NAMED)}.")
        for name, reason in twin.left_out.items():
            say(f"Left out {name}: {reason}.")
    if twin.missing:
        cells = listed(
            [f"{count:,} in {name}" for name, count in twin.missing.items()], _MOST_NAMED
        )
        say(f"warning: missing cells: {cells}. Each correlation uses the rows that both have.")
    with closed_pipe_is_success():
        destination.write(twin.spec)


def _names(lists: list[str]) -> list[str]:
    return [name.strip() for row in csv.reader(lists) for name in row]


def _families(flags: list[str]) -> dict[str, str]:
    pairs = [item.rpartition("=") for item in _names(flags)]
    return {column.strip() or "*": name for column, _, name in pairs}
