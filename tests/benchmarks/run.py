"""`make bench`, or `make bench ONLY="standard startup"` for some of its sections."""

import compileall
import os
import shutil
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.processes import mvpois, rival, run, side_by_side

RATES, CORRELATION, ROWS = "0.1,0.5,0.9,2,5,10,15,40,100,1000", 0.3, 20_000_000


def generate(output, rates=RATES, correlation=CORRELATION, rows=ROWS, more=()):
    flags = ["--rates", rates, "--corr", correlation, "-n", rows, "--seed", 1, "-q"]
    return mvpois("generate", *flags, "-o", output, *more)


def spread(count, low=1, high=100):
    return ",".join(f"{low + (high - low) * j / (count - 1):.8g}" for j in range(count))


def report(job, figure, detail=""):
    print(f"{job:<46} {figure:<32} {detail}", flush=True)


def against_baseline(job, ending, rates=RATES, rows=ROWS, pairs=5):
    ours, theirs = f"ours.{ending}", f"theirs.{ending}"
    commands = generate(ours, rates, rows=rows), rival("baseline", rates, rows, theirs)
    ratio, detail = side_by_side(*commands, pairs)
    size = os.path.getsize(ours) / os.path.getsize(theirs)
    files = f"file {os.path.getsize(ours) / 1e6:.0f} MB, {size:.2f}x"
    report(job, f"{1 / ratio:.1f}x the baseline's speed", f"{detail}; {files}")


def alone(job, command, **options):
    result = run(command, **options)
    report(job, f"{result.seconds:.1f} s, {result.megabytes:.0f} MB")


def standard():
    against_baseline("standard job to Parquet", "parquet")
    against_baseline("standard job to CSV", "csv")


def designs():
    series = "time: {start: 2023-01-01, end: 2023-12-31, step: hour}\n"
    series += "effects: [{season: year, cos: [0.5]}, {season: day, sin: [0.8]}]\n"
    week = [round(0.3 * 0.8**h + 0.1 * (h % 24 == 0) + 0.1 * (h == 168), 4) for h in range(1, 169)]
    run(rival("exposures"))
    for job, keys, replicates, pairs in (
        ("series", f"{series}autocorrelation: 0.5", 2283, 3),
        ("exposure", "design: exposure.csv\neffects: [{exposure: exposure}]", 20, 3),
        ("series, 168 lags", f"{series}autocorrelation: {week}", 2283, 1),
    ):
        common = f"rates: [{RATES}]\ncorrelation: {CORRELATION}\nreplicates: {replicates}\n"
        Path("spec.yaml").write_text(common + keys)
        ours = mvpois("generate", "spec.yaml", "--seed", 1, "-q", "-o", "ours.parquet")
        theirs = rival("design_baseline", job.split(",")[0], RATES, replicates, "theirs.parquet")
        ratio, detail = side_by_side(ours, theirs, pairs)
        solving = float(run(rival("calibration", "spec.yaml")).printed)
        report(job, f"{1 / ratio:.1f}x the baseline's speed", f"{detail}; solving {solving:.2f} s")


def engine():
    for name, floor in (("NumPy's", "normals"), ("its own", "own_normals")):
        commands = rival("engine", RATES, ROWS, CORRELATION), rival(floor, 10 * ROWS)
        ratio, detail = side_by_side(*commands, seconds=lambda result: float(result.printed))
        report(f"engine on one thread, against {name} normals", f"{ratio:.2f}x the time", detail)


def memory():
    for ending in ("parquet", "csv"):
        peaks = [run(generate(f"ours.{ending}", rows=rows)).megabytes for rows in ("5e6", "5e7")]
        report(
            f"peak memory, {ending}, 5 and 50 million rows", "{:.0f} and {:.0f} MB".format(*peaks)
        )


def startup():
    imports = [sys.executable, "-c", "import numpy, scipy.special"]
    ratio, detail = side_by_side(generate("-", rows=10), imports, pairs=21)
    report("10 rows, against importing NumPy and SciPy", f"{ratio:.2f}x the time", detail)


def wide():
    run(rival("dense_target", 2000, "dense.npy"))
    ours = generate("ours.parquet", spread(2000), "dense.npy", 100)
    ratio, detail = side_by_side(ours, rival("eigh", "dense.npy"))
    report("2,000 dense columns, against one eigh", f"{ratio:.2f}x the time", detail)
    Path("wide.yaml").write_text(f"rates: [{spread(20_000)}]\ncorrelation: {{ar1: 0.5}}\n")
    flags = ["-n", 1000, "--seed", 1, "-q", "-o", "ours.parquet"]
    alone("20,000 columns, ar1, 1,000 rows", mvpois("generate", "wide.yaml", *flags))


def peers():
    rows = 1_000_000
    commands = {"statsmodels": rival("statsmodels", RATES, rows, CORRELATION)}
    if shutil.which("Rscript"):
        script = Path(__file__).with_name("paper.R")
        commands["the paper's method in R"] = ["Rscript", script, RATES, rows, CORRELATION]
    for name, command in commands.items():
        ratio, detail = side_by_side(command, generate("ours.parquet"), pairs=3)
        figure = f"{ratio * ROWS / rows:.0f}x the time per row"
        report(name, figure, f"{detail}; largest error {float(run(command).printed):.3f}")
    error = float(run(rival("sampling_error", RATES, rows, CORRELATION)).printed)
    report("mvpois on as many rows", f"largest error {error:.3f}", "sampling noise alone")


def cliffs():
    against_baseline("2 columns", "parquet", "5,10", 50_000_000, 3)
    against_baseline("500 columns", "parquet", spread(500), 200_000, 3)
    against_baseline("500 columns to CSV", "csv", spread(500), 200_000, 3)
    against_baseline("rates of 1e-4", "parquet", ",".join(["1e-4"] * 10), 10_000_000, 3)
    against_baseline("rates of 1e9", "parquet", ",".join(["1e9"] * 10), 10_000_000, 3)
    for job, command in {
        "gzip CSV, against plain": generate("ours.csv.gz"),
        "zstd CSV, against plain": generate("ours.csv.zst"),
        "64 threads, against the default": generate("ours.csv", more=["--threads", 64]),
    }.items():
        ratio, detail = side_by_side(command, generate("ours.csv"), pairs=3)
        report(job, f"{ratio:.2f}x the time", detail)
    alone("a reader that takes 100 MB/s", generate("-"), read_delay=0.01)
    for target in (0.995, 0.998):
        command = generate("ours.parquet", spread(300, 100, 200), target, 1000)
        alone(f"300 distinct rates, all pairs at {target}", command)
    alone(
        "5,000 columns, 50,000 rows", generate("ours.parquet", spread(5000), "{ar1: 0.5}", 50_000)
    )


def repair():
    for order in (100, 250, 500, 1000):
        run(rival("noisy_target", order, "noisy.npy"))
        flags = ["--rates", spread(order), "--corr", "noisy.npy", "--repair"]
        alone(f"repair of {order:,} columns", mvpois("correct", *flags))


def verify():
    Path("spec.yaml").write_text(f"rates: [{RATES}]\ncorrelation: {CORRELATION}\n")
    for file in ("ours.parquet", "ours.csv"):
        run(generate(file))
        ratio, detail = side_by_side(mvpois("verify", file, "spec.yaml"), rival("read", file))
        report(f"verify {file}, against reading it", f"{ratio:.2f}x the time", detail)


if __name__ == "__main__":
    sections = [standard, designs, engine, memory, startup, wide, peers, cliffs, repair, verify]
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    # An installed copy has its bytecode compiled; an editable one may not.
    compileall.compile_dir(Path(__file__).parents[2] / "mvpois_cli", quiet=1)
    for section in [globals()[name] for name in sys.argv[1:]] or sections:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            section()
