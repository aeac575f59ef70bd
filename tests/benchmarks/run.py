"""`make bench`. `ONLY="standard small"` picks sections, and `AGAINST=COMMIT` adds that commit.

Each line compares the compiled install with others that ran by turns in the same minutes.
"""

import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.processes import Installs, by_turns, lock_share, printed_seconds, rival, run

RATES, CORRELATION, ROWS = "0.1,0.5,0.9,2,5,10,15,40,100,1000", 0.3, 20_000_000
WHOLE = [0.5, 2, 10, 40]
WHOLE += [
    {"family": "categorical", "levels": {f"level{k}": share for k, share in enumerate(shares)}}
    for shares in ([0.1, 0.6, 0.3], [0.5, 0.5], [0.3, 0.25, 0.2, 0.15, 0.1])
]
WHOLE += [
    {"family": "normal", "mean": 50, "sd": 10, "decimals": 2},
    {"family": "lognormal", "meanlog": 1, "sdlog": 0.8, "decimals": 2},
    {"family": "gamma", "shape": 2, "scale": 5, "decimals": 2},
]
HOURS = "time: {start: 2023-01-01, end: 2023-12-31, step: hour}\n"
HOURS += "effects: [{season: year, cos: [0.5]}, {season: day, sin: [0.8]}]\n"
WEEK = [round(0.3 * 0.8**h + 0.1 * (h % 24 == 0) + 0.1 * (h == 168), 4) for h in range(1, 169)]
INSTALLS = Installs()
SLOW = "plain", "baseline"


def generate(output, rates=RATES, correlation=CORRELATION, rows=ROWS, more=()):
    flags = ["--rates", rates, "--corr", correlation, "-n", rows, "--seed", 1, "-q"]
    return ["generate", *flags, "-o", output, *more]


def spread(count, low=1, high=100):
    return ",".join(f"{low + (high - low) * j / (count - 1):.8g}" for j in range(count))


def against_baseline(job, ending, rates=RATES, rows=ROWS, turns=3, once=()):
    commands = INSTALLS.commands(generate(f"out.{ending}", rates, rows=rows))
    commands["baseline"] = rival("baseline", rates, rows, f"out.{ending}")
    by_turns(job, commands, turns, f"out.{ending}", once=once)


def standard():
    rows = 5 * ROWS
    against_baseline(f"standard job to Parquet, {rows:,} rows", "parquet", RATES, rows, 7, SLOW)
    print(f"  holding the lock: {lock_share(generate('out.parquet', rows=rows))}")
    against_baseline("standard job to CSV", "csv", once=SLOW)


def disk():
    commands = INSTALLS.commands(generate("out.csv"), pure=False, older=False)
    run(commands["compiled"])
    floor = {"flushing as many zeros": rival("zeros", os.path.getsize("out.csv"), "out.csv")}
    by_turns("standard job to CSV, and the disk's share", commands | floor)
    commands = INSTALLS.commands(generate(os.devnull, more=["--format", "csv"]))
    by_turns("standard job as CSV, with no disk", commands, 5)


def design_job(job, keys, replicates, turns):
    """Returns the job's arguments, but for the file's name."""
    common = f"rates: [{RATES}]\ncorrelation: {CORRELATION}\nreplicates: {replicates}\n"
    Path("spec.yaml").write_text(common + keys)
    arguments = ["generate", "spec.yaml", "--seed", 1, "-q", "-o"]
    commands, kind = INSTALLS.commands([*arguments, "out.parquet"]), job.split(",")[0]
    commands["baseline"] = rival("design_baseline", kind, RATES, replicates, "out.parquet")
    by_turns(job, commands, turns, "out.parquet", once=SLOW)
    print(f"  reading and solving the spec: {printed_seconds(run(rival('calibration'))):.2f} s")
    return arguments


def designs():
    arguments = design_job("series", f"{HOURS}autocorrelation: 0.5", 2283, 7)
    print(f"  holding the lock: {lock_share([*arguments, 'out.parquet'])}")
    # The older commit may not read this one's footer, so each verifies a file of its own.
    commands = {}
    for name in INSTALLS.commands([], pure=False):
        run(INSTALLS.commands([*arguments, file := f"{len(commands)}.parquet"])[name])
        commands[name] = INSTALLS.commands(["verify", file, "-q"])[name]
    by_turns("verify of that", commands | {"a bare read": rival("read", "0.parquet")})
    design_job("series, 168 lags", f"{HOURS}autocorrelation: {WEEK}", 2283, 3)


def exposures():
    run(rival("exposures"))
    design_job("exposure", "design: exposure.csv\neffects: [{exposure: exposure}]", 20, 3)


def arrivals():
    rates, steps = "10,20,30,40,50,50,60,70,80,90", 100_000
    more = ["--start", "2020-01-01", "--step", "15 minutes", "--arrivals"]
    commands = INSTALLS.commands(generate("out.parquet", rates, rows=steps, more=more), older=False)
    commands["baseline"] = rival("arrivals_baseline", rates, steps, "out.parquet")
    by_turns("50 million arrivals", commands, 3, "out.parquet", once=["plain"])


def whole():
    commands = INSTALLS.commands(generate("out.parquet", json.dumps(WHOLE)), older=False)
    commands["baseline"] = rival("whole_baseline", ROWS, "out.parquet")
    by_turns("counts, labels and reals", commands, 3, "out.parquet", once=SLOW)


def wide():
    against_baseline("500 columns, 400,000 rows", "parquet", spread(500), 400_000, 5)
    run(rival("dense_target", 2000, "dense.npy"))
    commands = INSTALLS.commands(generate("out.parquet", spread(2000), "dense.npy", 100), False)
    by_turns("2,000 dense columns, 100 rows", commands | {"one eigh": rival("eigh", "dense.npy")})
    Path("wide.yaml").write_text(f"rates: [{spread(20_000)}]\ncorrelation: {{ar1: 0.5}}\n")
    arguments = ["generate", "wide.yaml", "-n", 1000, "--seed", 1, "-q", "-o", "out.parquet"]
    by_turns("20,000 columns, ar1, 1,000 rows", INSTALLS.commands(arguments, False))


def small():
    imports = {"importing NumPy and SciPy": [sys.executable, "-c", "import numpy, scipy.special"]}
    by_turns("10 rows", INSTALLS.commands(generate("-", rows=10)) | imports, 15)
    commands = INSTALLS.programs(rival("small_samples", RATES, CORRELATION))
    by_turns("1,000 calls of sample(20)", commands, seconds=printed_seconds)


def solving():
    arguments = ["correct", "--rates", spread(200, 200, 900), "--corr", 0.998]
    by_turns("correct, 200 rates at 0.998", INSTALLS.commands(arguments, False))
    for order in (250, 500):
        run(rival("noisy_target", order, "noisy.npy"))
        rates = spread(order, 0.5, 20)
        arguments = ["correct", "--rates", rates, "--corr", "noisy.npy", "--repair"]
        by_turns(f"repair of {order} columns", INSTALLS.commands(arguments, False))


def verify():
    Path("spec.yaml").write_text(f"rates: [{RATES}]\ncorrelation: {CORRELATION}\n")
    for file, turns in (("data.parquet", 9), ("data.csv", 3)):
        run(INSTALLS.commands(generate(file))["compiled"])
        commands = INSTALLS.commands(["verify", file, "spec.yaml"])
        by_turns(f"verify {file}", commands | {"a bare read": rival("read", file)}, turns)


def shapes():
    against_baseline("2 columns", "parquet", "5,10", 50_000_000, 1)
    against_baseline("rates of 1e-4", "parquet", ",".join(["1e-4"] * 10), 10_000_000, 1)
    against_baseline("rates of 1e9", "parquet", ",".join(["1e9"] * 10), 10_000_000, 1)
    commands = {
        name: INSTALLS.commands(generate(output, more=more))["compiled"]
        for name, output, more in (
            ("CSV", "out.csv", []),
            ("gzip CSV", "out.csv.gz", []),
            ("zstd CSV", "out.csv.zst", []),
            ("JSON lines", "out.jsonl", []),
            ("Arrow", "out.arrow", []),
            ("Parquet", "out.parquet", []),
            ("long Parquet", "out.parquet", ["--long"]),
            ("Parquet on one thread", "out.parquet", ["--threads", 1]),
        )
    }
    by_turns("the standard job, in other forms", commands)


def memory():
    for ending in ("parquet", "csv"):
        jobs = {f"{rows} rows": generate(f"out.{ending}", rows=rows) for rows in ("5e6", "5e7")}
        commands = {name: INSTALLS.commands(job)["compiled"] for name, job in jobs.items()}
        by_turns(f"memory, {ending}", commands, 1)
    last = generate("parts", rows="1e11", more=["--parts", 1000, "--part", 999])
    seconds = run(INSTALLS.commands(last)["compiled"]).seconds
    size = sum(part.stat().st_size for part in Path("parts").iterdir())
    print(f"the last of 1,000 parts of 1e8 rows: {seconds:.1f} s, file {size / 1e6:.0f} MB")
    slow = run(INSTALLS.commands(generate("-"))["compiled"], read_delay=0.01)
    print(f"a reader that takes 100 MB/s: {slow.megabytes:.0f} MB")


def peers():
    rows = 1_000_000
    commands = {"statsmodels": rival("statsmodels", RATES, rows, CORRELATION)}
    has_mass = ["Rscript", "-e", "quit(status = !requireNamespace('MASS', quietly = TRUE))"]
    if shutil.which("Rscript") and not subprocess.run(has_mass, check=False).returncode:
        script = Path(__file__).with_name("paper.R")
        commands["the paper's method in R"] = ["Rscript", script, RATES, rows, CORRELATION]
    ours = INSTALLS.commands(generate("out.parquet"), older=False)
    results = by_turns(f"{ROWS:,} rows, and the peers' {rows:,}", ours | commands, 1)
    errors = {name: results[name][0].printed for name in commands}
    errors["mvpois"] = run(rival("sampling_error", RATES, rows, CORRELATION)).printed
    for name, error in errors.items():
        print(f"  {name}: largest error {float(error):.3f} in {rows:,} rows")

    commands = INSTALLS.programs(rival("in_memory", "mvpois", RATES, CORRELATION))
    names = ["careful"]
    has_mkl = ["env", "MKL_THREADING_LAYER=sequential", sys.executable, "-c", "import mkl_random"]
    if not subprocess.run(has_mkl, capture_output=True, check=False).returncode:
        names += "POISNORM", "PTPE"
    titles = {
        "careful": "a careful NumPy script",
        "POISNORM": "MKL, approximate",
        "PTPE": "MKL, exact",
    }
    commands |= {titles[name]: rival("in_memory", name, RATES, CORRELATION) for name in names}
    slow = titles["careful"], titles["PTPE"]
    by_turns("10 million rows in memory, on one core", commands, 3, None, printed_seconds, slow)


if __name__ == "__main__":
    sections = [
        standard,
        disk,
        designs,
        exposures,
        arrivals,
        whole,
        wide,
        small,
        solving,
        verify,
        shapes,
        memory,
        peers,
    ]
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    # An installed copy has its bytecode compiled; an editable one may not.
    compileall.compile_dir(Path(__file__).parents[2] / "mvpois_cli", quiet=1)
    with tempfile.TemporaryDirectory() as other:
        if commit := os.environ.get("AGAINST"):
            INSTALLS.add(commit, other)
        for section in [globals()[name] for name in sys.argv[1:]] or sections:
            with tempfile.TemporaryDirectory() as folder:
                os.chdir(folder)
                section()
