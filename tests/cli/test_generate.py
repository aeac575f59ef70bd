import json
import os
import re

import pytest

from mvpois_cli import Model
from tests.helpers import ROOT, footer, mvpois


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
        ("--rates 5 -n 1 --parts 2 -o hdfs://host/data", "is a URL"),
        ("--rates 5 -n 1 -o a.parqet", "cannot write .parqet"),
        ("nowhere.yaml", "cannot read nowhere.yaml"),
        ("--rate 5", "--rates"),
    ],
)
def test_bad_usage(flags, message):
    assert message in mvpois(f"generate {flags}", 2).stderr


def test_a_repair_is_announced_and_recorded():
    result = mvpois(
        "generate --rates 0.5,0.5,0.5 --corr -0.4 --repair -n 1 --seed 1 -q -o a.parquet"
    )
    assert re.match(r"warning: .*target -0.4 and achieves -0.303", result.stderr)
    assert footer("a.parquet")["repair"]["achieved"] == pytest.approx(-0.304, abs=1e-3)


def test_a_summary_for_ci():
    flags = "--rates 0.5,0.5,0.5 --corr -0.4 --repair -n 9 --replicates 2 --seed 3"
    found = json.loads(mvpois(f"generate {flags} -o a.csv --json").stdout)
    assert found.pop("max_error") == pytest.approx(0.096, abs=1e-3)
    assert found == {
        "rows": 18,
        "columns": ["replicate", "x1", "x2", "x3"],
        "seed": 3,
        "files": ["a.csv"],
        "bytes": os.path.getsize("a.csv"),
        "missing_parts": 0,
        "repaired": True,
    }
    assert "standard output" in mvpois(f"generate {flags} --json", 2).stderr
