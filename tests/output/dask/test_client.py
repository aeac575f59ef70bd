"""The connection as a library uses it, on clusters started here on the loopback interface."""

import logging
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import numpy as np
import pytest

from mvpois_cli import Model, SpecError
from mvpois_cli.errors import OutputError
from mvpois_cli.output.dask.client import connected
from mvpois_cli.output.dask.cluster import write_on_cluster
from mvpois_cli.output.files.parts import Directory
from mvpois_cli.output.files.pipeline import Job
from mvpois_cli.output.formats.layout import Layout
from tests.helpers import parquet_rows


def write_with(scheduler, folder):
    model, layout = Model([5, 10], 0.4), Layout("parquet", "zstd")
    directory = Directory(Path(folder), 2, 100, "0" * 16, layout)
    with connected(scheduler, 1, 30) as client:
        missing = directory.prepare(range(2), False, False)
        write_on_cluster(client, Job.of(model, 7, 100, layout, 2), directory, missing, 30, int)
    assert directory.finish() == 0
    assert np.array_equal(parquet_rows(folder), model.sample(100, 7))


def state():
    levels = [logging.getLogger(name).level for name in ("distributed", "distributed.client")]
    environment = {name: hash(value) for name, value in os.environ.items()}
    others = logging.root.manager.disable, levels, signal.getsignal(signal.SIGINT)
    return environment | {"others": others}


def test_a_local_cluster_from_another_thread_leaves_no_trace(capfd):
    before = state()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(write_with, "local", "out").result()
    assert state() == before
    assert capfd.readouterr() == ("", "")


def test_the_callers_client_and_cluster_stay_open():
    options = {"host": "tcp://127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        with distributed.Client(cluster) as client:
            write_with(client, "by-client")
            write_with(cluster, "by-cluster")
            assert client.submit(abs, -1).result() == 1 and distributed.default_client() is client
        with pytest.raises(OutputError, match="closed"):
            write_with(client, "never")
    with pytest.raises(OutputError, match="closed"):
        write_with(cluster, "never")
    assert not Path("never").exists()


def test_what_is_no_scheduler():
    with pytest.raises(SpecError, match="8786"):
        write_with(8786, "out")
    with pytest.raises(OutputError, match="scheduler file"):
        write_with(Path("missing.json"), "out")
