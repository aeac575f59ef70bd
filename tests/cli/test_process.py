"""Signals at awkward moments."""

import subprocess
import sys

import pytest

from tests.helpers import BASIC, allow_interrupts

PROGRAM = """
import os, signal, sys

def interrupt(*ignored):
    signal.raise_signal(signal.SIGINT)

def reworded():
    try:
        interrupt()
    except BaseException:
        raise ImportError("the extension failed to load")

def in_a_finaliser():
    type("Doomed", (), {{"__del__": interrupt}})()

def as_on_windows():
    del signal.SIGHUP, signal.pthread_sigmask, os.fchmod, os.O_NOCTTY, os.sysconf

class Finder:
    def find_spec(self, name, *rest):
        if name == {module!r}:
            {action}()

sys.meta_path.insert(0, Finder())
{prelude}
from mvpois_cli.cli.main import main
main()
"""


@pytest.mark.parametrize(
    ("module", "action", "prelude"),
    [
        ("typer", "interrupt", ""),
        ("mvpois_cli.cli.process", "interrupt", ""),
        ("numpy", "interrupt", ""),
        ("numpy", "reworded", ""),
        ("numpy", "in_a_finaliser", ""),
        ("numpy", "interrupt", "as_on_windows()"),
    ],
)
def test_ctrl_c_during_an_import_is_silent(module, action, prelude):
    program = PROGRAM.format(module=module, action=action, prelude=prelude)
    command = [sys.executable, "-c", program, "generate", *BASIC.split(), "-n", "5"]
    result = subprocess.run(command, capture_output=True, text=True, preexec_fn=allow_interrupts)
    assert (result.returncode, result.stdout, result.stderr) == (130, "", "")
