"""What release 0.2.0 added, in `v2/`, holds for every later release."""

import hashlib
import os
import platform
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

from mvpois_cli import Model, verify
from tests.helpers import ROOT, footer, mvpois, write

pytestmark = pytest.mark.filterwarnings("ignore:a spreadsheet would run")
V2 = ROOT / "tests/released/v2"
GOLDEN = yaml.safe_load((V2 / "specs.yaml").read_text())


@pytest.fixture(autouse=True)
def released_files(in_empty_folder):
    shutil.copytree(V2, ".", dirs_exist_ok=True)


def spec_file(case):
    return write("spec.yaml", yaml.safe_dump(case["spec"], sort_keys=False))


@pytest.mark.parametrize("case", GOLDEN.values(), ids=GOLDEN)
def test_golden_rows(case):
    model = Model.from_file(spec_file(case))
    assert model.sample()[:3].tolist() == case["start"]
    model.write("rows.csv", header=False)
    assert hashlib.sha256(Path("rows.csv").read_bytes()).hexdigest() == case["sha256"]


@pytest.mark.parametrize("file", ["series.parquet", "long.arrow", "repaired.parquet"])
def test_a_stored_dataset_verifies_from_its_record(file):
    verdict = verify(file)
    assert verdict.ok and verdict.rows == 200


def test_a_stored_footer_or_frozen_spec_gives_the_stored_rows():
    record = footer("series.parquet")
    Model(**record["spec"]).write("again.parquet", record["rows"], record["seed"])
    pd.testing.assert_frame_equal(*map(pd.read_parquet, ("again.parquet", "series.parquet")))
    Model.from_file("frozen.yaml").write("again.parquet", seed=7)
    pd.testing.assert_frame_equal(*map(pd.read_parquet, ("again.parquet", "repaired.parquet")))


def test_a_stored_directory_can_be_finished():
    written = Model(**footer("series.parquet")["spec"]).write("parts", seed=7, parts=2)
    assert len(written.files) == 1 and not written.missing_parts
    pd.testing.assert_frame_equal(*map(pd.read_parquet, ("parts", "series.parquet")))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the kernels named are x86's")
@pytest.mark.parametrize("name", ["arrivals", "memory longer than a block"])
def test_other_processors_write_the_same_rows(name):
    old = {"OPENBLAS_CORETYPE": "Nehalem", "NPY_DISABLE_CPU_FEATURES": "X86_V3 AVX2 AVX512F"}
    command = f"generate {spec_file(GOLDEN[name])} --no-header --no-truth"
    here, there = (mvpois(command, env=os.environ | more).stdout for more in ({}, old))
    assert here and hash(here) == hash(there)
