"""A connection to a Dask scheduler, or to a local cluster that lasts as long."""

import contextlib
import json
import logging
import os
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mvpois_cli.errors import MvpoisError, OutputError, import_extra


def require_dask() -> Any:
    return import_extra("distributed", "dask", "--scheduler")


@contextlib.contextmanager
def connected(scheduler: str, workers: int, timeout: float) -> Iterator[Any]:
    """Yield a client, and word any failure of the cluster. `workers` is for `local`."""
    distributed = require_dask()
    logging.disable()  # failures come back as exceptions; Dask's logs would only add tracebacks
    try:
        with contextlib.ExitStack() as stack:
            if scheduler == "local":
                target = stack.enter_context(_local_cluster(workers))
            else:
                target = _address(scheduler)
            client = distributed.Client(target, timeout=timeout, set_as_default=False)
            try:
                yield client
            finally:
                with contextlib.suppress(Exception):
                    client.close(timeout=2)
    except MvpoisError:
        raise
    except Exception as error:
        raise OutputError(
            f"the Dask cluster at {scheduler} failed: {str(error) or type(error).__name__}\n"
            "Check that its scheduler and workers are running, then repeat the command to finish "
            "the missing parts."
        ) from None


def _local_cluster(workers: int) -> Any:
    # After a signal this process leaves at once, and multiprocessing would warn of what it tidies.
    os.environ["PYTHONWARNINGS"] = "ignore"
    with _interrupts_kept_from_children():
        return require_dask().LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL + 1,
            memory_limit=0,
        )


@contextlib.contextmanager
def _interrupts_kept_from_children() -> Iterator[None]:
    """Ctrl-C goes to the whole process group, and would make each worker print a traceback.

    Threads and processes started here inherit the block. Older threads still take the signal.
    """
    if os.name != "posix":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _address(scheduler: str) -> str:
    """Read a scheduler file here, because Dask waits for ever on one that is missing."""
    if "://" in scheduler or (scheduler.rpartition(":")[2].isdigit() and ":" in scheduler):
        return scheduler
    try:
        return str(json.loads(Path(scheduler).read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it holds no address"
        raise OutputError(
            f"cannot use the scheduler file {scheduler}: {reason}.\nStart the scheduler first, or "
            "give --scheduler an address such as tcp://host:8786, or local."
        ) from None
