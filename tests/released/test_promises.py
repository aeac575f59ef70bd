"""What release 0.1.0 read and wrote, in `v1/`, holds for every later release."""

import hashlib
import os
import platform
import shutil

import numpy as np
import pytest
import yaml

from mvpois_cli import Model
from tests.helpers import ROOT, footer, mvpois, mvpois_json, parquet_rows, write

V1 = ROOT / "tests/released/v1"
GOLDEN = yaml.safe_load((V1 / "specs.yaml").read_text())


@pytest.fixture(autouse=True)
def released_files(in_empty_folder):
    shutil.copytree(V1, ".", dirs_exist_ok=True)


@pytest.mark.parametrize("case", GOLDEN.values(), ids=GOLDEN)
def test_golden_rows(case):
    spec = write("spec.yaml", yaml.safe_dump(case["spec"], sort_keys=False))
    assert Model.from_file(spec).sample(3)[:, :6].tolist() == case["start"]
    text = mvpois(f"generate {spec} --no-header", text=False).stdout
    assert hashlib.sha256(text).hexdigest() == case["sha256"]


@pytest.mark.parametrize("file", ["plain.parquet", "repaired.parquet"])
def test_a_stored_dataset_verifies_from_its_footer(file):
    assert mvpois_json(f"verify {file}")["rows"] == 200


def test_a_stored_footer_or_frozen_spec_gives_the_stored_rows():
    record = footer("plain.parquet")
    rows = Model(**record["spec"]).sample(record["rows"], record["seed"])
    assert np.array_equal(rows, parquet_rows("plain.parquet"))
    rows = Model.from_file("frozen.yaml").sample(200, 7)
    assert np.array_equal(rows, parquet_rows("repaired.parquet"))


def test_a_stored_directory_can_be_finished():
    run = "generate --rates flu=5,asthma=10 --corr -0.4 -n 200 --seed 7 -o parts --parts 2"
    assert "to 1 part of" in mvpois(run).stderr
    assert np.array_equal(parquet_rows("parts"), parquet_rows("plain.parquet"))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the kernels named are x86's")
@pytest.mark.parametrize("kind", ["definite", "singular", "frozen repair"])
def test_other_processors_write_the_same_parts(kind):
    rates = f"--rates {','.join(str(j + 1) for j in range(48))}"
    spec = {
        "definite": f"{rates} --corr 0.3",
        "singular": f"{rates} --corr '{{blocks: [24, 24], within: 1, between: 0.3}}' --method none",
        "frozen repair": "calibrated.yaml",
    }[kind]
    mvpois(f"correct {rates} --corr '{{toeplitz: [0.7]}}' --repair -o calibrated.yaml")
    run = f"generate {spec} -n 20000 --seed 1 --parts 1 -o"
    mvpois(f"{run} here")
    for kernel in ("Prescott", "Nehalem"):
        old = {"OPENBLAS_CORETYPE": kernel, "NPY_DISABLE_CPU_FEATURES": "X86_V3 AVX2 AVX512F"}
        mvpois(f"{run} {kernel}", env=os.environ | old)
        assert sorted(os.listdir(kernel)) == sorted(os.listdir("here"))
        assert np.array_equal(parquet_rows(kernel), parquet_rows("here"))
