"""`mvpois generate`."""

import time
from typing import Annotated

import typer

from mvpois_cli.cli import options
from mvpois_cli.cli.options import option

Text = str | None


def generate(
    spec: options.SpecPath = None,
    rates: options.Rates = None,
    corr: options.Correlation = None,
    rows: Annotated[
        Text, option("-n", "--rows", metavar="N", help="How many rows; 1e6 works.")
    ] = None,
    seed: Annotated[
        Text, option("--seed", metavar="N", help="Fixes the rows. Default: drawn, and printed.")
    ] = None,
    method: options.Method = None,
    measure: options.Measure = None,
    repair: options.Repair = None,
    output: Annotated[
        str,
        option(
            "-o",
            "--output",
            metavar="PATH",
            help="A file ending in .csv or .tsv (either with .gz or .zst) or .parquet. Default: -, "
            "standard output.",
        ),
    ] = "-",
    format: Annotated[
        Text,
        option(
            "--format",
            metavar="NAME",
            help="csv, tsv or parquet, where no ending says. Default: csv; with --parts, parquet.",
        ),
    ] = None,
    compression: Annotated[
        Text,
        option(
            "--compression",
            metavar="CODEC",
            help="Parquet: zstd (the default), snappy, gzip, lz4, brotli or none. Text, where no "
            "ending says: gzip or zstd.",
        ),
    ] = None,
    no_header: Annotated[
        bool, typer.Option("--no-header", help="Text without its header row.")
    ] = False,
    threads: Annotated[
        Text,
        option("--threads", metavar="N", help="Default and maximum: the processors allowed."),
    ] = None,
    batch_rows: Annotated[
        Text,
        option("--batch-rows", metavar="N", help="Rows per write, and per Parquet row group."),
    ] = None,
    parts: Annotated[
        Text, option("--parts", metavar="N", help="Write a directory of N files; resumable.")
    ] = None,
    part: Annotated[
        Text, option("--part", metavar="K", help="Write only part K, from 0. Needs a seed.")
    ] = None,
    scheduler: Annotated[
        Text,
        option(
            "--scheduler",
            metavar="WHERE",
            help="Write the parts on Dask: a scheduler's address, its scheduler file, or local.",
        ),
    ] = None,
    scheduler_timeout: Annotated[
        str,
        option(
            "--scheduler-timeout",
            metavar="SECONDS",
            help="How long to wait for a silent scheduler, or for any worker. Default: 15.",
        ),
    ] = "15",
    force: Annotated[
        bool, typer.Option("--force", help="Replace the parts of a different run.")
    ] = False,
    quiet: options.Quiet = False,
) -> None:
    """Write a dataset of correlated counts.

    \b
    Examples:
      mvpois generate --rates 5,10,15 --corr 0.4 -n 1e6 --seed 7 -o counts.parquet
      mvpois generate configs/hospital.yaml -n 5
    """
    from mvpois_cli import limits
    from mvpois_cli.cli import writing
    from mvpois_cli.errors import SpecError
    from mvpois_cli.output.formats.layout import choose_layout
    from mvpois_cli.values import number, whole

    started, split = time.monotonic(), None
    if parts is not None:
        count = whole(parts, "--parts", 1, limits.MAX_PARTS)
        only = None if part is None else whole(part, "--part", 0, count - 1)
        timeout = number(scheduler_timeout, "--scheduler-timeout", 0.1, 1e6)
        split = writing.Split(count, only, scheduler, timeout, force)
    elif part is not None or scheduler is not None:
        flag = "--scheduler" if part is None else "--part"
        raise SpecError(f"{flag} needs --parts.\nSay how many parts there are, as in --parts 16.")
    batch = None if batch_rows is None else whole(batch_rows, "--batch-rows", 1, 2**31 - 1)
    default = "parquet" if split else "csv"
    layout = choose_layout(output, format, compression, not no_header, batch, default)
    workers = limits.usable_processors()
    if threads is not None:
        # More threads than processors would only take turns at the interpreter's lock.
        workers = min(workers, whole(threads, "--threads", 1, limits.MAX_THREADS))

    keys = {"rows": rows, "seed": seed, "method": method, "measure": measure, "repair": repair}
    loaded = options.read_spec(spec, rates, corr, **keys)
    if loaded.rows is None:
        raise SpecError("no number of rows was given.\nPass -n 1000, or set rows in the spec.")
    request = writing.Request(loaded, loaded.rows, output, layout, workers, quiet, started)
    if split:
        writing.write_parts(request, split)
    else:
        writing.write_file(request, inputs=[spec, loaded.target.file])
