import re
import subprocess
import sys

import pytest

from mvpois_cli import __version__
from tests.helpers import BASIC, mvpois, write


def test_version_and_help():
    assert mvpois("--version").stdout.startswith(f"mvpois {__version__}\nkernels: ")
    for command in ("generate", "feasible-range", "correct", "verify", "fit"):
        assert re.search(rf"Examples?:\n +mvpois {command} ", mvpois(f"{command} --help").stdout)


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
