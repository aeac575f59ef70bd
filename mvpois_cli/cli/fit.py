"""`mvpois fit`."""

import csv
from typing import Annotated

import typer

from mvpois_cli.cli import options
from mvpois_cli.cli.messages import say
from mvpois_cli.cli.options import option
from mvpois_cli.cli.process import closed_pipe_is_success
from mvpois_cli.errors import counted, listed
from mvpois_cli.output.destination import Destination

_MOST_NAMED = 100


def fit(
    data: Annotated[
        str,
        typer.Argument(
            metavar="DATA",
            help="A table of counts: CSV, TSV, Parquet, .xlsx, or - for standard input.",
        ),
    ],
    output: Annotated[
        str, option("-o", "--output", metavar="FILE", help="Default: -, standard output.")
    ] = "-",
    columns: Annotated[
        str | None,
        option(
            "--columns",
            metavar="LIST",
            help="The columns to fit, as a,b. Default: all those of counts, row numbers aside.",
        ),
    ] = None,
    family: Annotated[
        str,
        option("--family", metavar="NAME", help="auto (the default), poisson, negbin or table."),
    ] = "auto",
    decimal: options.Decimal = None,
    quiet: options.Quiet = False,
) -> None:
    """Write a spec for data like those in a table of counts.

    \b
    Example:
      mvpois fit observed.csv | mvpois generate - -n 1e6 -o synthetic.parquet
    """
    from mvpois_cli.analysis.fit.choose import FAMILIES
    from mvpois_cli.analysis.fit.twin import fit_table
    from mvpois_cli.cli.progress import progress_bar
    from mvpois_cli.spec.values import choice
    from mvpois_cli.tables.counts.table import open_table

    family = choice(family, "--family", FAMILIES)
    wanted = None if columns is None else [name.strip() for name in next(csv.reader([columns]))]
    destination = Destination(output)
    with open_table(data, options.decimal_mark(decimal), wanted or (), lenient=True) as table:
        destination.check([data])
        with progress_bar(quiet) as progress:
            twin = fit_table(table, wanted, family, progress)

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
        destination.write(twin.spec.encode())
