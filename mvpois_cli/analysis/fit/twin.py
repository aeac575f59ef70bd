"""A table's synthetic twin: its columns chosen, fitted, and written as a spec that generates."""

import shlex
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mvpois_cli import limits
from mvpois_cli.analysis.fit import selection
from mvpois_cli.analysis.fit.choose import Choice, Unfittable, choose
from mvpois_cli.analysis.fit.observed import Observed
from mvpois_cli.analysis.fit.summary import Refusal, Summary, rank_correlations, summarise
from mvpois_cli.arrays import Floats
from mvpois_cli.engine.progress import Progress, silent
from mvpois_cli.errors import MvpoisWarning, SpecError, counted, listed, shown, warn
from mvpois_cli.model.model import Calibrated
from mvpois_cli.spec.dump import comment, matrix_block, rates_block
from mvpois_cli.spec.parsing import parse_spec
from mvpois_cli.spec.spec import lower_triangle
from mvpois_cli.tables.counts.table import Table

_DECIMALS = 5
_MOST_WARNINGS, _MOST_NAMED = 10, 100


@dataclass(frozen=True)
class Request:
    """What the user asks of a fit. `columns` and `exclude` hold names or patterns."""

    columns: Sequence[str] | None = None
    exclude: Sequence[str] = ()
    family: str | Mapping[str, str] = "auto"
    measure: str = "pearson"


@dataclass(frozen=True, eq=False)
class Twin:
    """`spec` is the model's YAML. `left_out` has reasons, and `missing` counts of cells."""

    spec: str = field(repr=False)
    model: Calibrated = field(repr=False)
    rows: int
    taken: list[str]
    left_out: dict[str, str]
    missing: dict[str, int]


def fit_table(table: Table, request: Request, progress: Progress = silent) -> Twin:
    names = selection.column_names(table)
    families = selection.families(request.family, names, table.name)
    positions, named = selection.select(names, request.columns, request.exclude, table.name)
    summary = summarise(table, positions, named, progress)
    refused, choices, kept = dict(summary.refused), {}, []
    for index, seen in enumerate(summary.columns):
        progress("Fitting", index, len(summary.columns))
        try:
            _check_usable(seen, table, seen.position in named)
            name = names[seen.position]
            choices[name] = _chosen(seen, name, families[seen.position], seen.position in named)
            kept.append(index)
        except Unfittable as reason:
            refused[seen.position] = Refusal(str(reason))
    left_out = {names[position]: refused[position] for position in sorted(refused)}
    if unfit := {names[position]: refused[position] for position in sorted(named & set(refused))}:
        raise _cannot_fit(table.name, unfit, "Correct it, or take it out of --columns.")
    if not choices:
        remedy = "Give a table with a header row and columns of whole numbers from 0."
        raise _cannot_fit(table.name, left_out, remedy, asked=False)

    columns = [summary.columns[index] for index in kept]
    _warn_of_columns(
        table, names, left_out, choices, [c for c in columns if c.position not in named]
    )
    _warn_of_totals(table.name, summary, columns)
    if request.measure == "spearman":
        matrix = _ranked(table, names, columns, progress)
    else:
        matrix = summary.correlations[np.ix_(kept, kept)]
    triangle = lower_triangle(_correlations(matrix, columns))
    missing = {names[c.position]: summary.rows - c.rows for c in columns if c.rows < summary.rows}
    if missing:
        cells = listed([f"{count:,} in {name}" for name, count in missing.items()], _MOST_NAMED)
        warn(f"missing cells: {cells}. Each correlation uses the rows that both have.")
    text, model = _spec_text(table.name, summary.rows, choices, triangle, request.measure, progress)
    reasons = {name: refusal.reason for name, refusal in left_out.items()}
    return Twin(text, model, summary.rows, list(choices), reasons, missing)


def _chosen(seen: Observed, name: str, family: str, is_named: bool) -> Choice:
    try:
        return choose(seen, family)
    except Unfittable as reason:
        if family == "binomial":
            raise SpecError(
                f"{name} cannot be binomial: {reason}.\nGive it another family, or leave it out."
            ) from None
        if not is_named:
            warn(f"{name} is left out, though it holds counts: {reason}.")
        raise


def _check_usable(seen: Observed, table: Table, is_named: bool) -> None:
    label = table.labels[seen.position] if table.labels else None
    if not seen.rows:
        raise Unfittable("it is empty")
    if not is_named and seen.numbers_the_rows(label):
        if label == "" and 0 < len(seen.values) < seen.rows / 2:
            warn(
                f"the first column of {table.name} has no name, and was left out as row numbers. "
                "If it holds counts, ask for it as x1 in --columns."
            )
        raise Unfittable("it numbers the rows")
    if seen.mean > limits.MAX_RATE:
        raise Unfittable(f"its mean, {seen.mean:.4g}, is above the largest rate, 1e9")


def _cannot_fit(
    file: str, refused: dict[str, Refusal], remedy: str, asked: bool = True
) -> SpecError:
    reasons = listed([f"{name} ({refusal.reason})" for name, refusal in refused.items()], 5)
    if marks := [mark for refusal in refused.values() for mark in refusal.marks]:
        remedy = f"If such cells may count as missing, pass {_na_flags(marks)}."
    if asked:
        return SpecError(f"cannot fit {reasons} in {file}.\n{remedy}")
    return SpecError(
        f"{file} has no column of counts{': it has ' if reasons else ''}{reasons}.\n{remedy}"
    )


def _na_flags(marks: Sequence[str]) -> str:
    return " ".join(f"--na {shlex.quote(mark[:40])}" for mark in list(dict.fromkeys(marks))[:6])


def _warn_of_columns(
    table: Table,
    names: list[str],
    left_out: dict[str, Refusal],
    choices: dict[str, Choice],
    unasked: list[Observed],
) -> None:
    marked = [
        f"{name} is left out, though it holds counts: {refusal.reason}. Such cells are seldom "
        f"missing at random; to count them as missing, pass {_na_flags(refusal.marks)}."
        for name, refusal in left_out.items()
        if refusal.marks
    ]
    suspects = [
        f"{name} looks like {kind}, and is fitted as counts. To leave it out, pass --exclude "
        f"{shlex.quote(name)}."
        for seen in unasked
        if (kind := seen.resembles(name := names[seen.position]))
    ]
    poor = [f"{name}: {choice.warning}" for name, choice in choices.items() if choice.warning]
    for messages in (marked, suspects, poor):
        for message in messages[:_MOST_WARNINGS]:
            warn(message)
        if rest := messages[_MOST_WARNINGS:]:
            warn(f"the like holds for {counted(len(rest), 'more column')} of {table.name}.")


def _warn_of_totals(file: str, summary: Summary, columns: list[Observed]) -> None:
    peaks = [column.largest[1] for column in columns if column.holds_its_total]
    grand = max(set(peaks), key=peaks.count, default=None)
    if grand is not None and (peaks.count(grand) < len(columns) / 2 or summary.rows <= 3):
        grand = None
    if rows := summary.totals.named([column.position for column in columns], grand):
        what = "a row of totals" if len(rows) == 1 else "rows of totals or subtotals"
        warn(
            f"{file} seems to have {what}, fitted with the rest: {listed(rows, 12)}. "
            "Remove any row that sums others."
        )


def _ranked(table: Table, names: list[str], columns: list[Observed], progress: Progress) -> Floats:
    if unranked := [shown(names[seen.position]) for seen in columns if not len(seen.values)]:
        raise SpecError(
            f"{listed(unranked)} of {table.name}: too many distinct counts to rank.\n"
            "Use --measure pearson, or fit fewer rows."
        )
    with warnings.catch_warnings(action="ignore", category=MvpoisWarning):  # given once already
        return rank_correlations(table, columns, progress)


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
    measure: str,
    progress: Progress,
) -> tuple[str, Calibrated]:
    """Calibrate the very numbers that are written, to learn whether they need repair."""
    rates = {name: choice.entry for name, choice in choices.items()}
    spec = parse_spec({"rates": rates, "correlation": triangle, "measure": measure, "repair": True})
    with warnings.catch_warnings(action="ignore", category=MvpoisWarning):
        model = Calibrated.from_spec(spec, progress)

    # The spec's own entries list a table's probabilities where that is shorter.
    rates |= {name: entry for name, entry in spec.rates().items() if "pmf" in str(rates[name])}
    lines = [comment(f"Fitted by mvpois to {counted(rows, 'row')} of {Path(file).name}.")]
    lines += rates_block(rates, {name: choice.reason for name, choice in choices.items()})
    lines += matrix_block(triangle, choices)
    lines += [f"measure: {measure}"] * (measure != "pearson")
    if model.repaired:
        reason = "the observed correlations cannot all be attained with these distributions"
        warn(f"{reason}, so the spec sets repair: true. {model.describe_misses()}")
        lines += [comment(f"Repaired, as {reason}."), comment(model.describe_misses())]
        lines.append("repair: true")
    spec = replace(spec, repair=model.repaired, rows=rows)
    return "\n".join([*lines, f"rows: {rows}", ""]), Calibrated.solved(spec, model.calibration)
