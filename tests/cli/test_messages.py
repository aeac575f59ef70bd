import io
import json
import os
import re

import pandas as pd
import pytest

from tests.helpers import (
    BASIC,
    ODD_NAMES,
    mvpois,
    on_terminal,
    write,
)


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
