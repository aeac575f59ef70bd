"""Timing whole processes. This one stays small, since a child's peak memory starts at its own."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

PAIRS = 7


class Run(NamedTuple):
    seconds: float
    megabytes: float
    printed: str


def mvpois(*arguments):
    return [Path(sys.executable).with_name("mvpois"), *arguments]


def rival(*arguments):
    return [sys.executable, Path(__file__).with_name("rivals.py"), *arguments]


def run(command, read_delay=0.0):
    """With `read_delay`, standard output is drained slowly and dropped."""
    os.sync()  # or one side would pay for flushing the other's file
    began = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE) as child:
        while read_delay and child.stdout.read(2**20):
            time.sleep(read_delay)
        printed = child.stdout.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {str(command)[:300]}")
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return Run(time.perf_counter() - began, usage.ru_maxrss / unit, printed)


def side_by_side(first, second, pairs=PAIRS, seconds=lambda result: result.seconds):
    """The median ratio of the first's time to the second's, and a line that describes both."""
    results = [(run(first), run(second)) for _ in range(pairs)]
    ratio = statistics.median(seconds(a) / seconds(b) for a, b in results)
    sides = [
        f"{statistics.median(map(seconds, side)):.2f} s, {max(r.megabytes for r in side):.0f} MB"
        for side in zip(*results, strict=True)
    ]
    return ratio, " against ".join(sides)
