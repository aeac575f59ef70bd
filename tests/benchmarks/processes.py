"""Timing whole processes. This one stays small, since a child's peak memory starts at its own."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

REPOSITORY = Path(__file__).parents[2]
MVPOIS = Path(sys.executable).with_name("mvpois")


class Run(NamedTuple):
    seconds: float
    megabytes: float
    printed: str
    size: int = 0


class Installs:
    """This one with its kernels and without, and perhaps another commit's."""

    def __init__(self):
        self._older = {}

    def add(self, commit, folder):
        source = f"git+file://{REPOSITORY}@{commit}"
        install = ["install", "-q", "--no-deps", "--target", folder, source]
        subprocess.run([sys.executable, "-m", "pip", *install], check=True)
        self._older[commit] = f"PYTHONPATH={folder}"

    def programs(self, command, pure=True, older=True):
        settings = {"compiled": "MVPOIS_PURE=0"} | ({"plain": "MVPOIS_PURE=1"} if pure else {})
        settings |= self._older if older else {}
        return {name: ["env", setting, *command] for name, setting in settings.items()}

    def commands(self, arguments, pure=True, older=True):
        return self.programs([MVPOIS, *arguments], pure, older)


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


def lock_share(arguments, turns=7):
    """The share of one worker's time in which it holds the interpreter's lock, by py-spy.

    One run samples only the thread that has the lock, and the next samples every active thread.
    Each counts the samples within a worker's task for each second of its own length, so the host's
    speed may change between the two.
    """

    def samples_per_second(*flags):
        spy = ["py-spy", "record", "-r", 500, "-f", "raw", "-o", "stacks.txt", "--nonblocking"]
        command = [*spy, *flags, "--", MVPOIS, *arguments, "--threads", 1]
        Path("stacks.txt").unlink(missing_ok=True)
        began = time.perf_counter()
        # Its exit code is not reliable when its child ends first.
        subprocess.run(list(map(str, command)), capture_output=True, check=False)
        seconds = time.perf_counter() - began
        if not Path("stacks.txt").exists():
            return 0
        lines = Path("stacks.txt").read_text().splitlines()
        own = [line for line in lines if "encode (" in line and "pipeline.py" in line]
        return sum(int(line.split()[-1]) for line in own) / seconds

    if not shutil.which("py-spy") or not samples_per_second():
        return "not measured, as py-spy is missing or may not attach"
    shares = [samples_per_second("--gil") / samples_per_second() for _ in range(turns)]
    return f"{statistics.median(shares):.1%} ({min(shares):.1%} to {max(shares):.1%})"


def printed_seconds(result):
    return float(result.printed)


def by_turns(job, commands, turns=3, file=None, seconds=lambda result: result.seconds, once=()):
    """Print each command's median time, and the median of its ratios to the first's.

    The slow commands that are named in `once` run in the first turn only.
    """
    results = {name: [] for name in commands}
    for turn in range(turns):
        for name, command in commands.items():
            if turn and name in once:
                continue
            for older in Path().glob("out.*"):  # or a run would pay for deleting another's file
                older.unlink()
            results[name].append(run(command)._replace(size=os.path.getsize(file) if file else 0))
    print(job)
    for name, own in results.items():
        pairs = zip(own * turns, next(iter(results.values())), strict=False)
        ratio = statistics.median(seconds(a) / seconds(b) for a, b in pairs)
        time_taken = f"{statistics.median(map(seconds, own)):6.2f} s {ratio:6.2f}x"
        size = f"  file {own[0].size / 1e6:.1f} MB" if file else ""
        peak = max(result.megabytes for result in own)
        print(f"  {name:<26} {time_taken} {peak:6.0f} MB{size}", flush=True)
    return results
