import os
import resource
import signal
import stat
import subprocess
from pathlib import Path

import pytest

from mvpois_cli import Model, OutputError
from mvpois_cli.output.files.destination import Destination
from tests.helpers import (
    BASIC,
    allow_interrupts,
    mvpois,
    on_terminal,
    shell,
    started,
    wait_until,
    write,
)

FIVE_ROWS = f"mvpois generate {BASIC} -n 5"


def assert_only_the_earlier_file(name):
    assert os.listdir() == [name] and Path(name).read_text() == "earlier"


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_leaves_the_earlier_file(name, number, code):
    write(name, "earlier")
    with started(f"generate {BASIC} -n 1e10 -o {name}", preexec_fn=allow_interrupts) as child:
        wait_until(lambda: shell("find . -name '*.tmp' -size +2k").stdout)
        child.send_signal(number)
        assert child.wait(20) == code and not child.stderr.read()
    assert_only_the_earlier_file(name)


def test_a_signal_ends_a_write_blocked_on_a_pipe():
    with started(f"generate {BASIC} -n 1e10", stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        child.terminate()
        assert child.wait(20) == 143


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_a_file_size_limit(name):
    write(name, "earlier")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))

    assert "ulimit" in mvpois(f"generate {BASIC} -n 1e9 -o {name}", 1, preexec_fn=limit).stderr
    assert_only_the_earlier_file(name)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full")
def test_a_full_disk():
    with open("/dev/full", "w") as full:
        options = {"capture_output": False, "stdout": full, "stderr": subprocess.PIPE}
        assert "No space left" in mvpois(f"generate {BASIC} -n 1e9", 1, **options).stderr


@pytest.mark.parametrize(("flags", "code"), [("--rates 5,-1", 2), ("--rates 5,5 --corr -1", 3)])
def test_a_refused_spec_touches_no_file(flags, code):
    write("a.csv", "earlier")
    assert "error: " in mvpois(f"generate {flags} -n 5 -o a.csv", code).stderr
    mvpois(f"generate {flags} -n 5 -o parts --parts 2", code)
    mvpois(f"generate {flags} -n 5 -o new/folder/a.csv", code)
    mvpois(f"correct {flags} -o new/a.yaml --plot other/a.png", code)
    assert_only_the_earlier_file("a.csv")


def test_every_output_makes_its_folders():
    model = Model([5, 10], 0.4)
    model.write("data/new/a.csv", 5, 7)
    model.save("specs/new/a.yaml")
    model.plot("plots/new/a.svg")
    made = sorted(str(path) for path in Path().rglob("*") if path.is_file())
    assert made == ["data/new/a.csv", "plots/new/a.svg", "specs/new/a.yaml"]


def test_no_folder_is_made_behind_a_link_that_leads_nowhere():
    os.symlink("unmounted/disk", "link")
    with pytest.raises(OutputError, match="where its links lead"):
        Destination("link/new/a.csv").check()
    assert os.listdir() == ["link"]


@pytest.mark.parametrize(
    "output", ["new/../a.csv", "a/~/a.csv", ".", "file/a.csv", "file/new/a.csv", "file --parts 2"]
)
def test_an_unwritable_destination_is_reported_before_solving(output):
    write("file", "")
    assert "cannot write" in mvpois(f"generate --rates 5,5 --corr -1 -n 5 -o {output}", 1).stderr


def test_data_are_flushed_before_the_rename(monkeypatch):
    calls, replace = [], os.replace
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("flush"))
    monkeypatch.setattr(os, "replace", lambda *paths: calls.append("rename") or replace(*paths))
    Destination("a").write(b"data")
    assert calls == ["flush", "rename", "flush"] and Path("a").read_bytes() == b"data"


def test_permissions_and_links():
    script = f"""umask 027; {FIVE_ROWS} -o new.csv
        touch old.csv; chmod 600 old.csv; ln -s old.csv link.csv; {FIVE_ROWS} -o link.csv
        test -L link.csv; cmp old.csv new.csv"""
    assert shell(script).returncode == 0
    assert [stat.S_IMODE(os.stat(name).st_mode) for name in ("new.csv", "old.csv")] == [
        0o640,
        0o600,
    ]


def test_head_ends_it_silently():
    result = shell(f"mvpois generate {BASIC} -n 1e12 | head -n 1")
    assert (result.returncode, result.stdout, result.stderr) == (0, "x1,x2,x3\n", "")


def test_streams_are_written_in_place():
    script = f"""{FIVE_ROWS} > expected
        mkfifo pipe; cat pipe > got & {FIVE_ROWS} -o pipe; wait; test -p pipe; cmp got expected
        {FIVE_ROWS} -o >(cat) | cmp - expected
        echo first > log; {FIVE_ROWS} -o /dev/stdout >> log
        (echo first; cat expected) | cmp - log"""
    result = shell(script)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "command",
    [
        "generate s.yaml -n 1 -o m.csv",
        "generate s.yaml -n 1 --format csv -o ./s.yaml",
        "correct s.yaml -o s.yaml",
        "fit m.csv -o m.csv",
    ],
)
def test_the_output_may_not_be_an_input(command):
    files = {"s.yaml": "rates: [1, 2]\ncorrelation: m.csv", "m.csv": "1,0\n0,1"}
    for name, content in files.items():
        write(name, content)
    assert "also an input" in mvpois(command, 2).stderr
    assert {name: Path(name).read_text() for name in os.listdir()} == files


def test_parquet_is_not_written_to_a_terminal():
    assert on_terminal(f"generate {BASIC} -n 5 --format parquet", "stdout") == (2, "")
