"""The batch script: with Slurm's variables set by hand, and on a real one-node Slurm."""

import contextlib
import getpass
import os
import socket
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import ROOT, parquet_rows, shell, started, wait_until, write
from tests.output.files.test_parts import assert_finished, expected, parts

JOB = f"{ROOT}/configs/slurm-array.sbatch spec.yaml out 4 -n 1e6 --seed 7"


@pytest.fixture(autouse=True)
def spec(in_empty_folder):
    write("spec.yaml", "rates: [5, 10, 15]\ncorrelation: 0.4")


def test_the_script_passes_on_its_task_and_processors():
    variables = {"SLURM_ARRAY_TASK_ID": "3", "SLURM_CPUS_PER_TASK": "5", "MVPOIS": "echo"}
    assert "--parts 4 --part 3 --threads 5 -n 1e6" in shell(f"bash {JOB}", env=variables).stdout


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def slurm(monkeypatch):
    with tempfile.TemporaryDirectory() as home, contextlib.ExitStack() as stack:
        os.chmod(home, 0o755)
        Path(home, "key").write_bytes(os.urandom(128))
        os.chmod(Path(home, "key"), 0o600)
        host, user = socket.gethostname().partition(".")[0], getpass.getuser()
        settings = f"""
            ClusterName=test
            SlurmctldHost={host}(127.0.0.1)
            SlurmctldPort={free_port()}
            SlurmdPort={free_port()}
            CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
            SlurmUser={user}
            SlurmdUser={user}
            AuthInfo=socket={home}/munge.socket
            StateSaveLocation={home}/state
            SlurmdSpoolDir={home}/spool
            SlurmctldPidFile={home}/slurmctld.pid
            SlurmdPidFile={home}/slurmd.pid
            ProctrackType=proctrack/linuxproc
            TaskPlugin=task/none
            MpiDefault=none
            SelectType=select/cons_tres
            SlurmdParameters=config_overrides
            NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=4096
            PartitionName=all Nodes=ALL Default=YES State=UP
        """
        Path(home, "slurm.conf").write_text("\n".join(map(str.strip, settings.split("\n"))))
        monkeypatch.setenv("SLURM_CONF", f"{home}/slurm.conf")
        quiet = {
            "stdout": subprocess.DEVNULL,
            "stderr": stack.enter_context(open("daemons.log", "w")),
        }
        files = [f"--{name}-file={home}/{name}" for name in ("key", "pid", "seed")]
        munge = ["munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files]
        stack.enter_context(started(munge, **quiet))
        wait_until(Path(home, "munge.socket").exists)
        for daemon in ("slurmctld", "slurmd"):
            process = stack.enter_context(started([daemon, "-D"], **quiet))
            stack.callback(process.wait, 30)
            stack.callback(process.terminate)
        wait_until(lambda: shell("sinfo --noheader --format %T").stdout.strip() == "idle")
        yield


@pytest.mark.slurm
def test_an_array_on_a_real_slurm_and_its_resubmission(slurm):
    assert shell(f"sbatch --wait --array=0,2 {JOB}").returncode == 0
    first = {path: path.stat().st_ino for path in parts()}
    assert len(first) == 2 and not Path("out/_SUCCESS").exists()
    assert shell(f"sbatch --wait --array=0-3 {JOB}").returncode == 0
    assert_finished(4)
    assert first == {path: path.stat().st_ino for path in first}
    assert np.array_equal(parquet_rows(*parts()), expected(1_000_000))
