import ctypes
import math
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from mvpois_cli import SpecError, limits
from tests.helpers import write


@pytest.fixture(autouse=True)
def machine_of_eight(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8), raising=False)
    monkeypatch.setattr(limits, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(limits, "_CGROUP_MEMBERSHIP", tmp_path / "cgroup")
    limits.usable_memory.cache_clear()
    yield
    limits.usable_memory.cache_clear()


def join(membership, files):
    for name, content in (files | {"cgroup": membership}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        write(name, content)


def quota(folder, microseconds):
    return {f"{folder}/cpu.cfs_quota_us": microseconds, f"{folder}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("membership", "files", "count"),
    [
        ("0::/job/step", {"job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000"}, 1),
        ("0::/my job", {"my job/cpu.max": "250000 100000"}, 3),
        ("3:cpu,cpuacct:/", quota("cpu,cpuacct", "100000"), 1),
        ("3:cpu,cpuacct:/job", quota("cpuacct,cpu/job", "200000"), 2),
        ("3:cpuacct,cpu:/job", quota("cpu,cpuacct/job", "200000"), 2),
        ("4:cpuset:/\n3:cpuacct,cpu:/docker/unseen", quota("cpu", "400000"), 4),
        ("3:cpu,cpuacct:/", quota("cpu,cpuacct", "-1") | quota("cpuset", "100000"), 8),
    ],
)
def test_threads_keep_to_a_cgroup_quota(membership, files, count):
    join(membership, files)
    assert limits.usable_processors() == count


@pytest.mark.parametrize(
    ("membership", "file"),
    [("0::/job", "job/memory.max"), ("5:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_memory_keeps_to_a_cgroup_limit(membership, file):
    join(membership, {file: "200000000"})
    assert limits.usable_memory() == 2e8
    with pytest.raises(SpecError, match=r"may use 0\.2 GB"):
        limits.require_memory(3e8, "the job", "")


def test_a_system_that_says_nothing(monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.setitem(sys.modules, "resource", None)
    assert (limits.usable_processors(), limits.usable_memory()) == (os.cpu_count(), math.inf)


@pytest.mark.parametrize(("kibibytes", "usable"), [(2**23, 2**33), (0, math.inf)])
def test_memory_on_windows(kibibytes, usable, monkeypatch):
    def installed(pointer):
        pointer.contents.value = kibibytes

    kernel = SimpleNamespace(GetPhysicallyInstalledSystemMemory=installed)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(limits, "sys", SimpleNamespace(platform="win32"))
    assert limits.usable_memory() == usable
