"""Seeded mixtures of every layout, whole and damaged."""

import csv
import io
import random

import numpy as np
import pytest

from mvpois_cli import SpecError
from tests.helpers import write
from tests.tables.matrices.test_plain import read

NAMES = ["flu", "asthma", "injury", "x4", "Falls", "er_visits", "b"]
LAYOUTS = ("plain", "last", "remarks", "pairs", "beneath", "spss", "apa", "panels")
pytestmark = pytest.mark.filterwarnings("ignore::mvpois_cli.MvpoisWarning")


def table(rng, layout, names, cell):
    """Rows of cells. `cell(i, j)` is empty outside the part of the matrix that is shown."""
    indices = range(len(names))
    grid = [[cell(i, j) for j in indices] for i in indices]
    named = list(zip(names, grid, strict=True))
    p_values = [[text and f"{rng.random():.3f}" for text in row] for row in grid]
    if layout == "pairs":
        rows = [[names[i], names[j], grid[i][j]] for i in indices for j in indices if grid[i][j]]
        return [["var1", "var2", "r"], *rng.sample(rows, len(rows))]
    if layout == "apa":
        rows = [[f"{i + 1}. {names[i]}", "0.52", "0.31", *grid[i]] for i in indices]
        return [["Variable", "M", "SD", *(str(i + 1) for i in indices)], *rows]
    if layout == "last":
        return [[*row, name] for name, row in named]
    if layout == "spss":
        rows = [["", "", *names]]
        for (name, row), p in zip(named, p_values, strict=True):
            rows += [[name, "Pearson Correlation", *row], ["", "Sig. (2-tailed)", *p]]
            rows += [["", "N", *(text and "120" for text in row)]]
        return rows
    rows = []
    for part in (slice(2), slice(2, None)) if layout == "panels" else (slice(None),):
        rows.append(["", *names[part]])
        for (name, row), p in zip(named, p_values, strict=True):
            rows.append([name, *row[part], *["from the survey"] * (layout == "remarks")])
            rows += [["", *p]] * (layout == "beneath")
    return rows


def saved(seed):
    """A file's bytes, the spec's names, and the matrix in their order."""
    rng = random.Random(seed)
    order = rng.randint(3, len(NAMES))
    names, matrix = rng.sample(NAMES, order), np.eye(order)
    for i in range(order):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = rng.randint(-99, 99) / 100
    layout, side = rng.choice(LAYOUTS), rng.choice([0, 1, -1])
    separator = rng.choice(",;\t|" if layout == "panels" else ",;\t| ")
    mark = rng.choice(".," if separator in ";\t" else ".")
    diagonal = rng.choice(["1", f"1{mark}00", "" if separator != " " else "1"])
    stars, zero = rng.choice([0, 3]), rng.choice(["0.", "."])

    def cell(i, j):
        if i == j or (i - j) * side < 0:
            return diagonal if i == j else ""
        text = f"{matrix[i, j]:.2f}".replace("0.", zero).replace(".", mark)
        return text + "*" * rng.randint(0, stars)

    rows = rng.choice([[], [["Table 3"], []]]) + table(rng, layout, names, cell)
    rows += rng.choice([[], [["* p < .05"]], [[], ["Source: a survey"]]])
    if separator == " ":
        text = "".join("  ".join(row) + "\n" for row in rows)
    else:
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(out := io.StringIO(), delimiter=separator, quoting=quoting).writerows(rows)
        text = out.getvalue()
    turn = rng.sample(range(order), order)
    content = text.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))
    return content, [names[i] for i in turn], matrix[np.ix_(turn, turn)].tolist()


def test_any_mix_of_layouts_reads_as_the_clean_matrix():
    for seed in range(400):
        content, names, expected = saved(seed)
        assert read(write("m.csv", content), names).tolist() == expected, (seed, content)


def test_damage_gives_a_matrix_or_a_spec_error():
    for seed in range(600):
        content, names, _ = saved(seed)
        rng, damaged = random.Random(-seed), bytearray(content)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(damaged) + 1)
            new = rng.choices(b'\n\t ,;|"*-.01aN(#\xff', k=rng.randint(0, 2))
            damaged[at : at + rng.choice([0, 1, 1, 8, 40, 9999])] = new
        try:
            matrix = read(write("m.csv", bytes(damaged)), names)
        except SpecError as error:
            assert "m.csv" in str(error)
        else:
            assert np.array_equal(matrix, matrix.T) and np.abs(matrix).max() == 1
