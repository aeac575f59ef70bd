import re

import pytest

from tests.helpers import mvpois, mvpois_json


def test_feasible_range():
    result = mvpois_json("feasible-range --rates 0.1,0.5,0")
    assert result["feasible"] and result["names"] == ["x1", "x2", "x3"]
    assert result["min"][0] == pytest.approx([1, -0.2236067977, 0], abs=1e-9)
    assert result["max"][0] == pytest.approx([1, 0.7534743901, 0], abs=1e-9)
    table = mvpois("feasible-range --rates 0.1,0.5 --corr -0.4", 3).stdout
    assert re.search(r"-0.2236 +0.7534 +-0.4 +outside", table)
    assert not mvpois_json("feasible-range --rates 0.5,0.5,0.5 --corr -0.4", 3)["feasible"]
    assert not mvpois_json("feasible-range --rates 0.5,0.5,0.5 --corr -0.4 --repair")["feasible"]


def test_a_wide_table_shows_the_worst_pairs_first():
    lines = mvpois(
        f"feasible-range --rates {'9,' * 40}0.01,0.02 --corr -0.02", 3
    ).stdout.splitlines()
    assert lines[2].split()[:2] == ["x41", "x42"] and "833 more pairs" in lines[-1]
