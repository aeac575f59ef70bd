"""A table's synthetic twin: its columns chosen, fitted, and written as a spec that generates."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mvpois_cli import limits
from mvpois_cli.analysis.fit.choose import Choice, Unfittable, choose
from mvpois_cli.analysis.fit.summary import Observed, summarise
from mvpois_cli.arrays import Floats
from mvpois_cli.engine.progress import Progress, silent
from mvpois_cli.errors import MvpoisWarning, SpecError, counted, listed, shown, warn
from mvpois_cli.model.model import Model
from mvpois_cli.spec import values
from mvpois_cli.spec.dump import comment, matrix_block, rates_block
from mvpois_cli.spec.spec import lower_triangle, parse_spec
from mvpois_cli.tables.counts.table import Table
from mvpois_cli.tables.grid.labels import find_names, unguarded

_DECIMALS = 5


@dataclass(frozen=True)
class Twin:
    spec: str
    rows: int
    taken: list[str]
    left_out: dict[str, str]
    missing: dict[str, int]


def fit_table(
    table: Table, wanted: Sequence[str] | None, family: str, progress: Progress = silent
) -> Twin:
    names = _names(table)
    positions = range(table.width) if wanted is None else _find(wanted, names, table.name)
    summary = summarise(table, positions, progress)
    reasons = dict(summary.refused)
    choices: dict[str, Choice] = {}
    kept = []
    for index, seen in enumerate(summary.columns):
        progress("Fitting", index, len(summary.columns))
        label = table.labels[seen.position] if table.labels else None
        try:
            _check_usable(seen, is_index=wanted is None and seen.numbers_the_rows(label))
            choices[names[seen.position]] = choose(seen, family)
            kept.append(index)
        except Unfittable as reason:
            reasons[seen.position] = str(reason)
    left_out = {names[position]: reasons[position] for position in sorted(reasons)}
    if not choices or (wanted is not None and left_out):
        raise _nothing_to_fit(table.name, left_out, asked=wanted is not None)

    columns = [summary.columns[index] for index in kept]
    totalled = [names[column.position] for column in columns if column.holds_its_total]
    if len(totalled) >= len(columns) / 2 and summary.rows > 3:
        warn(
            f"one cell is the sum of all the others in {listed(totalled)}. If {table.name} has a "
            "row of totals, remove it."
        )
    matrix = _correlations(summary.correlations[np.ix_(kept, kept)], columns)
    missing = {names[c.position]: summary.rows - c.rows for c in columns if c.rows < summary.rows}
    text = _spec_text(table.name, summary.rows, choices, lower_triangle(matrix), progress)
    return Twin(text, summary.rows, list(choices), left_out, missing)


def _names(table: Table) -> list[str]:
    if table.labels is None and table.width:
        warn(
            f"{table.name} has no header row, so its columns are named x1, x2 and so on. "
            "If its names are numbers, give them with --columns."
        )
    names: dict[str, None] = {}
    labels = [unguarded(label).replace("\0", "") for label in table.labels or [""] * table.width]
    reserved = set(labels)
    for position, label in enumerate(labels, 1):
        name = label if label.strip() else f"x{position}"
        while name in names or (name != label and name in reserved):
            name = f"{name}_{position}"
        if label.strip() and name != label:
            warn(f"{table.name} repeats the name {shown(label)}; column {position} is now {name}.")
        names[name] = None
    return list(names)


def _find(wanted: Sequence[str], names: list[str], file: str) -> list[int]:
    if not wanted:
        raise SpecError("--columns is empty.\nName the columns, as a,b, or leave the flag out.")
    positions = []
    for name, position in zip(wanted, find_names(names, wanted), strict=True):
        if wanted.count(name) > 1:
            raise SpecError(f"--columns repeats {shown(name)}.\nName each column once.")
        if position is None:
            raise SpecError(
                f"{file} has no column {shown(name)}.\n{values.suggestion(name, names)}"
            )
        positions.append(position)
    return positions


def _check_usable(seen: Observed, is_index: bool) -> None:
    if not seen.rows:
        raise Unfittable("it is empty")
    if is_index:
        raise Unfittable("it numbers the rows")
    if seen.mean > limits.MAX_RATE:
        raise Unfittable(f"its mean, {seen.mean:.4g}, is above the largest rate, 1e9")


def _nothing_to_fit(file: str, left_out: dict[str, str], asked: bool) -> SpecError:
    reasons = listed([f"{name} ({reason})" for name, reason in left_out.items()], 5)
    if asked:
        return SpecError(
            f"cannot fit {reasons} in {file}.\nCorrect it, or take it out of --columns."
        )
    return SpecError(
        f"{file} has no column of counts{': it has ' if reasons else ''}{reasons}.\n"
        "Give a table with a header row and columns of whole numbers from 0."
    )


def _correlations(matrix: Floats, columns: list[Observed]) -> Floats:
    varies = np.array([column.variance > 0 for column in columns])
    if unknown := int(np.isnan(matrix[np.ix_(varies, varies)]).sum()) // 2:
        warn(
            f"too few shared rows vary to correlate {counted(unknown, 'pair')}; they are set to 0."
        )
    rounded: Floats = np.nan_to_num(matrix).round(_DECIMALS)
    np.fill_diagonal(rounded, 1)
    return rounded


def _spec_text(
    file: str,
    rows: int,
    choices: dict[str, Choice],
    triangle: list[list[float]],
    progress: Progress,
) -> str:
    """Calibrate the very numbers that are written, to learn whether they need repair."""
    rates = {name: choice.entry for name, choice in choices.items()}
    spec = parse_spec({"rates": rates, "correlation": triangle, "repair": True})
    with warnings.catch_warnings(action="ignore", category=MvpoisWarning):
        model = Model.from_spec(spec, progress)

    # The spec's own entries list a table's probabilities where that is shorter.
    rates |= {name: entry for name, entry in spec.rates().items() if "pmf" in str(rates[name])}
    lines = [comment(f"Fitted by mvpois to {counted(rows, 'row')} of {Path(file).name}.")]
    lines += rates_block(rates, {name: choice.reason for name, choice in choices.items()})
    lines += matrix_block(triangle, choices)
    if model.repaired:
        reason = "the observed correlations cannot all be attained with these distributions"
        warn(f"{reason}, so the spec sets repair: true. {model.describe_worst_pair()}")
        lines += [comment(f"Repaired, as {reason}."), comment(model.describe_worst_pair())]
        lines.append("repair: true")
    return "\n".join([*lines, f"rows: {rows}", ""])
