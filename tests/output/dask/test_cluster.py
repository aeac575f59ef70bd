"""Against real Dask processes on the loopback interface."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.helpers import allow_interrupts, mvpois, parquet_rows, started, wait_until, write
from tests.output.files.test_parts import RUN, assert_finished, expected, parts

ON_CLUSTER = f"{RUN} --scheduler scheduler.json --scheduler-timeout 5"
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def scheduler():
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", *LOOPBACK, "--port", "0"]
    with started([*command, "--scheduler-file", "scheduler.json"], **SILENT) as process:
        wait_until(
            lambda: Path("scheduler.json").exists() and Path("scheduler.json").stat().st_size
        )
        yield process


@contextlib.contextmanager
def worker(prelude="pass"):
    """`prelude` is Python that alters the worker before it starts."""
    address = json.loads(Path("scheduler.json").read_text())["address"]
    program = f"{prelude}\nfrom distributed.cli.dask_worker import main; main()"
    flags = [address, *LOOPBACK, "--no-nanny", "--nthreads", "1", "--local-directory", "scratch"]
    log = Path(f"worker-{len(list(Path().glob('worker-*')))}.log")
    with (
        log.open("w") as file,
        started([sys.executable, "-c", program, *flags], stderr=file) as process,
    ):
        wait_until(lambda: "Registered to" in log.read_text())
        yield process


def assert_failed_cleanly(stderr, message):
    assert message in stderr and "Traceback" not in stderr
    assert not Path("out/_SUCCESS").exists()


def test_a_killed_worker_changes_no_row(scheduler):
    with worker() as doomed, worker(), started(f"{ON_CLUSTER} -n 3e7 --parts 24") as run:
        wait_until(lambda: len(parts()) >= 2)
        doomed.kill()
        assert len(parts()) < 24
        assert run.wait(120) == 0, run.stderr.read()
    assert_finished(24)
    assert np.array_equal(parquet_rows(*parts()), expected(30_000_000))


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_a_scheduler_that_goes_away(scheduler, how):
    with worker(), started(f"{ON_CLUSTER} -n 1e10 --parts 10000") as run:
        wait_until(parts)
        scheduler.send_signal(how)
        assert run.wait(60) == 1
        assert_failed_cleanly(run.stderr.read(), "scheduler")


def test_no_workers_then_no_scheduler_then_no_file(scheduler):
    command = f"{ON_CLUSTER} -n 10 --parts 2 --scheduler-timeout 2"
    assert_failed_cleanly(mvpois(command, 1).stderr, "no workers")
    scheduler.kill()
    assert_failed_cleanly(mvpois(command, 1).stderr, "Check that its scheduler")
    os.unlink("scheduler.json")
    assert_failed_cleanly(mvpois(command, 1).stderr, "scheduler file")
    write("scheduler.json", "[]")
    assert_failed_cleanly(mvpois(command, 1).stderr, "no address")


ELSEWHERE = """
import pathlib
exists = pathlib.Path.exists
pathlib.Path.exists = lambda path, **options: "out" not in path.parts and exists(path, **options)
"""


@pytest.mark.parametrize(
    ("prelude", "message"),
    [
        ("import sys; sys.modules['mvpois_cli'] = None", "cannot import mvpois"),
        ("from mvpois_cli.engine.sampling import sampler; sampler.STREAM = 99", "stream 99"),
        (ELSEWHERE, "does not share"),
    ],
    ids=["no package", "another stream", "another file system"],
)
def test_an_unfit_worker(scheduler, prelude, message):
    with worker(prelude):
        assert_failed_cleanly(mvpois(f"{ON_CLUSTER} -n 10 --parts 2", 1).stderr, message)
    assert not os.listdir("out")


def test_local_listens_on_loopback_only():
    with started(f"{RUN} -n 2e7 --parts 40 --scheduler local") as run:
        wait_until(parts)
        family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
        sockets = [socket for process in family for socket in process.net_connections()]
        assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}
        assert run.wait(120) == 0 and run.stderr.read().startswith("Wrote")
    assert_finished(40)
    assert np.array_equal(parquet_rows(parts()[0]), expected(500_000))


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_to_a_local_cluster_leaves_no_file(number, code):
    options = {"start_new_session": True, "preexec_fn": allow_interrupts}
    with started(f"{RUN} -n 1e9 --parts 2 --scheduler local", **options) as run:
        wait_until(lambda: any(Path("out").glob(".part*")))
        os.killpg(run.pid, number)
        assert run.wait(20) == code and not run.stderr.read()
    assert not os.listdir("out")


def test_a_twin_run_that_finishes_first_is_harmless(scheduler):
    command = f"{RUN} -n 1000 --parts 2"
    with started(f"{command} --scheduler scheduler.json --scheduler-timeout 60") as run:
        wait_until(lambda: any(Path("out").glob("._SUCCESS*")))
        mvpois(command)
        with worker():
            assert run.wait(60) == 0, run.stderr.read()
    assert_finished(2)


def test_force_removes_nothing_without_a_scheduler():
    mvpois(f"{RUN} -n 10 --parts 2")
    mvpois(f"{ON_CLUSTER} -n 20 --parts 2 --force", 1)
    assert_finished(2)
