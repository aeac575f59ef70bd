"""Worker threads draw and encode; the calling thread writes their results in order."""

import contextlib
import itertools
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from mvpois_cli import limits
from mvpois_cli.engine.threads import blas_threads, ordered_map
from mvpois_cli.messages import Message, Option
from mvpois_cli.model.dataset import BatchTask, Dataset
from mvpois_cli.model.model import Calibrated
from mvpois_cli.output.files.destination import Destination
from mvpois_cli.output.files.stored import StoredObject
from mvpois_cli.output.formats.cores import Cores
from mvpois_cli.output.formats.format import Format, WriteOptions
from mvpois_cli.output.formats.record import dataset_record

# Of a task in flight: its draws, and their encoding while it waits in the queue.
_BYTES_PER_VALUE = 8


@dataclass(frozen=True, eq=False)
class Job:
    """All that writing any part of a dataset takes. It is what a cluster's workers are sent."""

    dataset: Dataset
    encoder: Format
    batch_rows: int
    record: dict[str, Any]

    @classmethod
    def of(
        cls, model: Calibrated, seed: int, rows: int, options: WriteOptions, parts: int = 1
    ) -> "Job":
        """`rows` is the length of one replicate."""
        dataset = model.dataset(seed, rows)
        schema, total = dataset.schema, dataset.size(dataset.rows)
        encoder, file_rows = options.format(options, schema, total), -(-total // parts)
        usual = dataset.whole_blocks(encoder.usual_rows())
        batch_rows = encoder.batch_rows(usual, file_rows, dataset.block_rows)
        limits.require_memory(
            _BYTES_PER_VALUE * min(batch_rows, file_rows) * schema.values_per_row,
            f"a batch of {min(batch_rows, file_rows) * schema.lines:,} rows",
            Message("Lower ", Option("batch_rows"), "."),
        )
        record = {} if encoder.is_text else dataset_record(model, seed, rows)
        return cls(dataset, encoder, batch_rows, record)

    @property
    def rows(self) -> int:
        """Those that are drawn, in all replicates."""
        return self.dataset.rows

    def encode(self, task: BatchTask) -> list[Any]:
        """Text may be cut anywhere, so it takes blocks while they are in the processor's cache."""
        dataset, is_whole = self.dataset, task.written and not self.encoder.is_text
        batches = [dataset.batch(task)] if is_whole else dataset.pieces(task)
        return self.encoder.encode(batches, self.batch_rows * dataset.schema.lines)


class OutputFile(NamedTuple):
    destination: Destination | StoredObject
    rows: range
    part: dict[str, Any] | None = None


def write_files(
    job: Job, files: Iterable[OutputFile], threads: int, advance: Callable[[int], None]
) -> None:
    """Write the files one after another, with the workers running ahead into the next.

    `advance` is told how many rows were written, a few at a time.
    """
    # Small batches share a task, so that no block is drawn many times over.
    encoder, usual = job.encoder, job.dataset.whole_blocks(job.encoder.usual_rows())
    step = job.batch_rows * max(usual // job.batch_rows, 1)
    task_bytes = (
        _BYTES_PER_VALUE * min(step, job.dataset.size(job.rows) + 1) * encoder.schema.values_per_row
    )
    threads = max(int(min(threads, limits.usable_memory() / 2 / task_bytes)), 1)
    cores = Cores(threads)
    with blas_threads(1):
        job.dataset.sampler.prepare(job.rows)

    def encode(file_and_task: tuple[OutputFile, BatchTask]) -> tuple[OutputFile, int, list[Any]]:
        file, task = file_and_task
        with cores.taken():
            return file, task.written, job.encode(task)

    def pieces(results: Iterable[tuple[OutputFile, int, list[Any]]]) -> Iterator[Any]:
        for _, rows, encoded in results:
            yield from encoded
            advance(rows)

    tasks = ((file, task) for file in files for task in job.dataset.tasks(file.rows, step))
    with contextlib.closing(ordered_map(encode, tasks, threads)) as results:
        for file, its_results in itertools.groupby(results, key=lambda result: result[0]):
            record = job.record | {"part": file.part} if file.part else job.record
            with file.destination.open() as write:
                encoder.assemble(
                    write, pieces(its_results), json.dumps(record, allow_nan=False), cores
                )
