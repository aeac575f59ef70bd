import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mvpois_cli import Model, __version__, limits
from tests.helpers import BASIC, ROOT, footer, mvpois, mvpois_json, on_terminal, parquet_rows, write

ODD_NAMES = ["[/x]", "a,b", "$x$", "=1+1", 'say "no"']


def test_standard_output_carries_the_models_rows_alone():
    result = mvpois(f"generate {ROOT}/configs/hospital.yaml -n 5 --seed 9")
    expected = Model.from_file(ROOT / "configs/hospital.yaml").frame(5, 9)
    assert (result.stdout, result.stderr) == (expected.to_csv(index=False), "")


def test_a_drawn_seed_is_printed_even_when_quiet_and_repeats_the_run():
    first = mvpois("generate - -q", input="rates: [50]\nrows: 20")
    seed = int(re.fullmatch(r"seed: (\d+)\n", first.stderr)[1])
    assert (
        seed < 2**53 and mvpois(f"generate --rates 50 -n 20 --seed {seed}").stdout == first.stdout
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "no rates"),
        ("--rates 5", "-n 1000"),
        ("--rates 5 -n many", "rows is 'many'"),
        ("--rates 5 -n 1 --threads 0", "--threads is 0"),
        ("--rates 5 -n 1 --part 1", "needs --parts"),
        ("--rates 5 -n 1 --parts 2 --part 2 -o d", "from 0 to 1"),
        ("--rates 5 -n 1 --parts 2", "-o DIRECTORY"),
        ("--rates 5 -n 1 --seed ''", "seed is empty"),
        ("--rates 5,5 -n 1 --corr ''", "correlation is empty"),
        ("--rates 5 -n 1 --parts 2 -o s3://bucket/data", "local paths only"),
        ("--rates 5 -n 1 -o a.parqet", "cannot write .parqet"),
        ("nowhere.yaml", "cannot read nowhere.yaml"),
        ("--rate 5", "--rates"),
    ],
)
def test_bad_usage(flags, message):
    assert message in mvpois(f"generate {flags}", 2).stderr


def test_version_and_help():
    assert mvpois("--version").stdout == f"mvpois {__version__}\n"
    for command in ("generate", "feasible-range", "correct", "verify", "fit"):
        assert re.search(rf"Examples?:\n +mvpois {command} ", mvpois(f"{command} --help").stdout)


def test_feasible_range():
    result = mvpois_json("feasible-range --rates 0.1,0.5,0")
    assert result["feasible"] and result["names"] == ["x1", "x2", "x3"]
    assert result["min"][0] == pytest.approx([1, -0.2236067977, 0], abs=1e-9)
    assert result["max"][0] == pytest.approx([1, 0.7534743901, 0], abs=1e-9)
    table = mvpois("feasible-range --rates 0.1,0.5 --corr -0.4", 3).stdout
    assert re.search(r"-0.2236 +0.7534 +-0.4 +outside", table)
    assert not mvpois_json("feasible-range --rates 0.5,0.5,0.5 --corr -0.4", 3)["feasible"]
    assert not mvpois_json("feasible-range --rates 0.5,0.5,0.5 --corr -0.4 --repair")["feasible"]


def test_correct():
    result = mvpois_json("correct --rates 2,2 --corr 0.4 --method none")
    assert set(result) >= {
        "names",
        "method",
        "target",
        "latent",
        "achieved",
        "max_error",
        "repaired",
    }
    assert result["max_error"] == pytest.approx(0.4 - 0.3742571818, abs=1e-9)


def test_a_wide_table_shows_the_worst_pairs_first():
    lines = mvpois(
        f"feasible-range --rates {'9,' * 40}0.01,0.02 --corr -0.02", 3
    ).stdout.splitlines()
    assert lines[2].split()[:2] == ["x41", "x42"] and "833 more pairs" in lines[-1]


@pytest.mark.parametrize(
    "spec",
    [
        f"rates: [0.5, 0.5, 0.5, 0.5, 0]\nnames: {ODD_NAMES}\ncorrelation: -0.4\nrepair: true",
        (ROOT / "configs/families.yaml").read_text(),
        f"rates: {[2, 3] * 251}\ncorrelation: {{ar1: 0.5}}",
    ],
    ids=["repaired", "families", "wide"],
)
def test_a_frozen_spec_gives_the_same_rows(spec):
    os.mkdir("sub")
    mvpois(f"correct {write('s.yaml', spec)} -o sub/frozen.yaml")
    mvpois("correct s.yaml --corr 0 -o sub/frozen.other")
    assert "# Original target" in Path("sub/frozen.yaml").read_text()
    mvpois("generate s.yaml -n 5000 --seed 1 -o a.parquet")
    frozen = Model.from_file("sub/frozen.yaml")
    assert frozen.spec.method == "none" and frozen.names == footer("a.parquet")["spec"]["names"]
    assert np.array_equal(frozen.sample(5000, 1), parquet_rows("a.parquet"))


def test_a_repair_is_announced_and_recorded():
    result = mvpois(
        "generate --rates 0.5,0.5,0.5 --corr -0.4 --repair -n 1 --seed 1 -q -o a.parquet"
    )
    assert re.match(r"warning: .*target -0.4 and achieves -0.303", result.stderr)
    assert footer("a.parquet")["repair"]["achieved"] == pytest.approx(-0.304, abs=1e-3)


def test_odd_names_stay_text():
    write("s.json", json.dumps({"rates": dict.fromkeys(ODD_NAMES, 1), "rows": 1, "seed": 1}))
    result = mvpois("generate s.json")
    assert list(pd.read_csv(io.StringIO(result.stdout))) == [
        "[/x]",
        "a,b",
        "$x$",
        "'=1+1",
        'say "no"',
    ]
    assert "warning: a spreadsheet would run '=1+1'" in result.stderr
    mvpois("generate s.json -o a.parquet")
    assert list(pd.read_parquet("a.parquet")) == ODD_NAMES
    refused = mvpois("feasible-range s.json --corr -1", 3)
    assert all(name in refused.stdout and name in refused.stderr for name in ODD_NAMES)
    assert "by position" not in mvpois(f"verify {write('a.csv', result.stdout)} s.json").stderr


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("generate --help", 0),
        ("generate --nonsense", 2),
        ("feasible-range --rates 'a\x1b[31m=5,b=5' --corr -1", 3),
    ],
)
def test_logs_get_no_control_codes(command, code):
    result = mvpois(command, code, env=os.environ | {"FORCE_COLOR": "1", "GITHUB_ACTIONS": "true"})
    assert result.stdout + result.stderr and "\x1b" not in result.stdout + result.stderr


def test_progress_on_a_terminal_and_no_color():
    command, colour = f"generate {BASIC} -n 6e7", r"\x1b\[[0-9;]*(3[0-8]|9[0-7])[0-9;]*m"
    code, shown = on_terminal(command, "stderr")
    assert code == 0 and re.search(r"Writing.*rows.*/s", shown) and re.search(colour, shown)
    _, shown = on_terminal(command, "stderr", NO_COLOR="1")
    assert "Writing" in shown and not re.search(colour, shown)
    assert on_terminal(f"{command} -q", "stderr") == (0, "")


def run_after(prelude, arguments):
    program = f"import sys, atexit; {prelude}; from mvpois_cli.cli.main import main; main()"
    return subprocess.run(
        [sys.executable, "-c", program, *arguments.split()], capture_output=True, text=True
    )


@pytest.mark.parametrize(
    ("module", "extra", "arguments"),
    [
        ("matplotlib", "plot", "correct --rates 1,2 --plot a.png"),
        ("distributed", "dask", f"generate {BASIC} -n 1 --parts 1 -o d --scheduler local"),
        ("openpyxl", "excel", "fit a.xlsx"),
    ],
)
def test_a_missing_extra_is_one_line(module, extra, arguments):
    write("a.xlsx", b"PK\x03\x04")
    result = run_after(f"sys.modules[{module!r}] = None", arguments)
    assert result.returncode == 2 and re.fullmatch(
        rf".*pip install '\.\[{extra}\]'.*\n", result.stderr
    )


def test_a_short_run_imports_nothing_heavy():
    result = run_after(
        "atexit.register(lambda: print(*sys.modules))", f"generate {BASIC} -n 1 -o a.parquet"
    )
    loaded = set(result.stdout.split())
    assert "numpy" in loaded and not loaded & {"pandas", "pyarrow", "scipy", "matplotlib"}


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000"}),
        (
            "3:cpu,cpuacct:/",
            {"cpu,cpuacct/cpu.cfs_quota_us": "100000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
        ),
    ],
)
def test_threads_keep_to_a_cgroup_quota(membership, files, monkeypatch, tmp_path):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        write(name, content)
    monkeypatch.setattr(limits, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(limits, "_CGROUP_MEMBERSHIP", Path(write("cgroup", membership)))
    assert limits.usable_processors() == 1
