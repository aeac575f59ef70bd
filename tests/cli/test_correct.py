import os
from pathlib import Path

import numpy as np
import pytest

from mvpois_cli import Model
from tests.helpers import ODD_NAMES, ROOT, footer, mvpois, mvpois_json, parquet_rows, write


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
