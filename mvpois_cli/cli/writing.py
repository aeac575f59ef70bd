"""The course of a `generate` run: check, calibrate, write, report."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mvpois_cli.cli import process
from mvpois_cli.cli.messages import say
from mvpois_cli.cli.progress import progress_bar
from mvpois_cli.engine.threads import blas_threads
from mvpois_cli.errors import InfeasibleError, OutputError, SpecError, counted
from mvpois_cli.model.model import Model, draw_seed
from mvpois_cli.output.dask import client as dask_client
from mvpois_cli.output.files import parts
from mvpois_cli.output.files.destination import Destination
from mvpois_cli.output.files.pipeline import File, Job, write_files
from mvpois_cli.output.formats.layout import Layout
from mvpois_cli.spec.spec import Spec


@dataclass(frozen=True)
class Request:
    spec: Spec
    rows: int
    output: str
    layout: Layout
    threads: int
    quiet: bool
    started: float


@dataclass(frozen=True)
class Split:
    parts: int
    only: int | None
    scheduler: str | None
    timeout: float
    force: bool


def write_file(request: Request, inputs: Sequence[str | Path | None]) -> None:
    destination = Destination(request.output)
    destination.check(inputs)
    on_terminal = destination.is_terminal
    if on_terminal and request.layout.is_binary:
        raise SpecError(
            f"{request.layout.ending} data are binary, and {destination.name} is a terminal.\n"
            f"Pass -o counts{request.layout.ending}, or redirect the output."
        )
    job = _job(request, _calibrate(request, request.spec))
    _announce_seed(request, job)
    with (
        process.closed_pipe_is_success(),
        _counter(job.rows, request.quiet or on_terminal) as advance,
    ):
        write_files(job, [File(destination, range(job.rows))], request.threads, advance)
    if not destination.is_stream:
        size = os.path.getsize(destination.path)
        shown = f"{size / 1e6:,.1f} MB" if size >= 1e5 else counted(size, "byte")
        _summarise(request, job.rows, f"{destination.name} ({shown})")


def write_parts(request: Request, split: Split) -> None:
    spec, folder = request.spec, Path(request.output)
    if request.output == "-":
        raise SpecError("--parts writes a directory, and none was named.\nPass -o DIRECTORY.")
    if split.only is not None and spec.seed is None:
        raise SpecError(
            "--part needs a seed, or each task would draw its own.\n"
            "Pass the same --seed to every task, or set seed in the spec."
        )
    if split.scheduler is not None:
        dask_client.require_dask()
    parts.check_directory(folder)
    model = (
        _calibrate(request, spec) if split.only is None else _calibrate_alike_everywhere(request)
    )
    job = _job(request, model, split.parts)
    fingerprint = parts.fingerprint(model, job.seed, job.rows, split.parts, request.layout)
    directory = parts.Directory(folder, split.parts, job.rows, fingerprint, request.layout)
    wanted = range(split.parts) if split.only is None else [split.only]
    # Connecting comes first, so that --force removes nothing for a cluster that is not there.
    with _client(request, split) as client:
        missing = directory.prepare(wanted, split.force, seed_drawn=spec.seed is None)
        _announce_seed(request, job)
        rows = sum(len(directory.rows_of(number)) for number in missing)
        with _counter(rows, request.quiet) as advance:
            if client is None:
                write_files(job, map(directory.file, missing), request.threads, advance)
            elif missing:
                from mvpois_cli.output.dask.cluster import write_on_cluster

                write_on_cluster(client, job, directory, missing, split.timeout, advance)
    lacking = directory.finish()
    if lacking and split.only is None:
        raise OutputError(
            f"{folder} lacks {counted(lacking, 'part')} that had been written.\n"
            "Check that nothing else removes its files, then repeat the command."
        )
    state = f"{lacking:,} of {split.parts:,} still to come" if lacking else "now complete"
    if missing:
        _summarise(request, rows, f"{counted(len(missing), 'part')} of {folder} ({state})")
    elif not request.quiet:
        say(f"Nothing to write: {folder} has it already ({state.removeprefix('now ')}).")


def _client(request: Request, split: Split) -> contextlib.AbstractContextManager[Any]:
    if split.scheduler is None:
        return contextlib.nullcontext()
    return dask_client.connected(split.scheduler, request.threads, split.timeout)


def _calibrate(request: Request, spec: Spec) -> Model:
    with progress_bar(request.quiet) as progress, blas_threads(request.threads):
        return Model.from_spec(spec, progress)


def _calibrate_alike_everywhere(request: Request) -> Model:
    """One task among many may not repair: the result would differ from node to node."""
    try:
        return _calibrate(request, replace(request.spec, repair=False))
    except InfeasibleError:
        if not request.spec.repair:
            raise
    raise SpecError(
        "the target needs repair, whose last digits vary by machine, so --part cannot use it.\n"
        "Freeze it once with mvpois correct SPEC --repair -o calibrated.yaml, and give every task "
        "calibrated.yaml."
    )


def _job(request: Request, model: Model, files: int = 1) -> Job:
    seed = draw_seed() if request.spec.seed is None else request.spec.seed
    return Job.of(model, seed, request.rows, request.layout, files)


def _announce_seed(request: Request, job: Job) -> None:
    if request.spec.seed is None:
        say(f"seed: {job.seed}")


@contextlib.contextmanager
def _counter(total: int, hidden: bool) -> Iterator[Callable[[int], None]]:
    done = 0

    def advance(rows: int) -> None:
        nonlocal done
        done += rows
        progress("Writing", done, total)

    with progress_bar(hidden) as progress:
        advance(0)
        yield advance


def _summarise(request: Request, rows: int, where: str) -> None:
    if not request.quiet:
        shape = f"{counted(rows, 'row')} of {counted(len(request.spec.names), 'column')}"
        say(f"Wrote {shape} to {where} in {time.monotonic() - request.started:.1f} s.")
