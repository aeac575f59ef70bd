import io
import re

import pytest
from rich.cells import cell_len
from rich.console import Console
from rich.progress import Progress

from mvpois_cli.cli import messages, progress, tables
from tests.helpers import mvpois, on_terminal

HEADINGS = ["column", "with", "target", "latent", "achieved", "std. error", ""]
ROWS = [
    ["influenza_admissions", "喘息", "-0.400000", "-0.410255", "-0.399999", "7.0e-14", ""],
    ["[red]", "injuries_by_night", "0.5", "0.504735", "12345678.9", "-3.9e-114", "too few rows"],
]


@pytest.mark.parametrize("width", [26, 30, 40, 60, 80, 120])
def test_every_cell_is_whole_and_every_line_fits(width, monkeypatch, capfd):
    monkeypatch.setattr(tables, "terminal_width", lambda _: width)
    tables.print_table(HEADINGS, ROWS, 40, "pair")
    lines = capfd.readouterr().out.splitlines()[:-1]
    assert max(map(cell_len, lines)) <= width
    words = iter(" ".join(lines).split())
    assert all(word in words for row in ROWS for word in " ".join(row).split())  # and in order
    assert all(heading in "\n".join(lines) for heading in HEADINGS[2:])


@pytest.mark.parametrize("command", ["correct", "feasible-range", "verify d.parquet"])
def test_a_narrow_terminal_shows_what_a_pipe_gets(command):
    spec = "--rates influenza=5,asthma_attacks=1000 --corr -0.4"
    if "verify" in command:
        mvpois(f"generate {spec} -n 5000 --seed 1 -o d.parquet")
    _, shown = on_terminal(f"{command} {spec}", "stdout", COLUMNS="30")
    shown = re.sub(r"\x1b\[[\d;]*m", "", shown)
    assert max(map(len, shown.splitlines())) <= 30
    wanted = {word for word in mvpois(f"{command} {spec}").stdout.split() if "─" not in word}
    assert wanted - {"column"} <= set(shown.split())


def test_a_message_is_wrapped_where_the_edge_would_split_a_number(monkeypatch, capsys):
    monkeypatch.setattr(messages, "terminal_width", lambda _: 20)
    messages.say("the error is now 7.0e-14 in all\nrun mvpois correct spec.yaml")
    assert capsys.readouterr().err == (
        "the error is now\n7.0e-14 in all\nrun mvpois correct spec.yaml\n"
    )


@pytest.mark.parametrize(("width", "kept"), [(30, 0), (40, 0), (50, 1), (60, 2), (80, 2)])
def test_the_progress_bar_drops_whole_pieces(width, kept):
    details = ["1,234,567,890 rows", "45,678,901/s"]
    display = Progress()
    display.add_task("Writing", total=100, completed=50, details=details)
    console = Console(file=io.StringIO(), width=width)
    console.print(progress._line(display.tasks[0], width))
    (line,) = console.file.getvalue().splitlines()
    words = [word for word in line.split() if "━" not in word]
    assert words == ["Writing", "50%", *" ".join(details[:kept]).split(), "-:--:--"]
    assert "━━━" in line


@pytest.mark.parametrize("command", ["--help", "generate --help", "example"])
def test_help_and_lists_fit_and_lose_no_word(command):
    _, shown = on_terminal(command, "stdout", COLUMNS="40")
    assert max(len(line) for line in shown.splitlines() if "  mvpois " not in line) <= 40
    assert "".join(shown.split()) == "".join(mvpois(command).stdout.split())


def test_a_long_label_is_broken_between_its_words(monkeypatch, capfd):
    monkeypatch.setattr(tables, "terminal_width", lambda _: 30)
    row = ["effect 4", "asthma from 2025-10-01 to 2025-12-31", "12.758", ""]
    tables.print_table(["effect", "worst mean", "expected", ""], [row], 1, "effect")
    lines = capfd.readouterr().out.splitlines()
    assert lines[2:5] == ["effect 4", "asthma from 2025-10-01 to", "2025-12-31"]
