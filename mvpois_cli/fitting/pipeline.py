"""From a table to its synthetic twin: prepare, mean, family, dependence, spec, check.

A plain table goes through the same stages. It has no design, so it gets no effects and no lags.
"""

from pathlib import Path
from typing import Any, NamedTuple

from mvpois_cli.engine.progress import Progress, silent
from mvpois_cli.engine.threads import blas_threads
from mvpois_cli.errors import counted, warn
from mvpois_cli.fitting import spec_text
from mvpois_cli.fitting.check import findings
from mvpois_cli.fitting.check.comparison import Comparison, compare
from mvpois_cli.fitting.dependence.targets import fit_dependence
from mvpois_cli.fitting.family import FamilyChoice, choose_families, needed_shifts
from mvpois_cli.fitting.hints import constant_in_subjects, drifting_groups, hint
from mvpois_cli.fitting.mean.effects import fit_effects
from mvpois_cli.fitting.prepare.panel import Panel
from mvpois_cli.fitting.prepare.reading import prepare
from mvpois_cli.fitting.request import Request
from mvpois_cli.fitting.residuals import Residuals, residuals_of
from mvpois_cli.fitting.rules import Rule, find_rules
from mvpois_cli.fitting.structure import Structure, structure_of
from mvpois_cli.fitting.twin import Twin
from mvpois_cli.model.model import Calibrated
from mvpois_cli.spec.keys import MEASURES
from mvpois_cli.spec.parsing import parse_spec
from mvpois_cli.tables.columns.table import Table


class _Margins(NamedTuple):
    """Each column taken alone. `keys` are the spec's so far."""

    structure: Structure
    keys: dict[str, Any]
    residuals: dict[str, Residuals]
    families: dict[str, FamilyChoice]
    losses: list[str]


class _Attempt(NamedTuple):
    keys: dict[str, Any]
    model: Calibrated
    comparison: Comparison
    losses: list[str]


def fit_twin(table: Table, request: Request, progress: Progress = silent) -> Twin:
    panel = prepare(table, request, progress)
    with blas_threads(1):  # so that the spec does not depend on the machine's size
        rules = find_rules(panel)
        margins = _fit_margins(structure_of(panel, rules), request, progress)
        if shifts := needed_shifts(margins.structure.drawn, margins.residuals, margins.families):
            margins = _fit_margins(margins.structure.shifted(shifts), request, progress)
        if unfittable := margins.structure.drawn.screened.left_out.keys() & set(panel.names):
            reasons = margins.structure.drawn.screened.left_out
            rules = find_rules(panel := panel.without({name: reasons[name] for name in unfittable}))
        # A whole table takes the measure of correlation that comes closer in the check.
        has_choice = panel.is_whole and not margins.keys.get("effects")
        measures = [request.measure] if request.measure else MEASURES[: 1 + has_choice]
        attempts = [_attempt(panel, rules, margins, measure, progress) for measure in measures]
    best = min(attempts, key=lambda attempt: attempt.comparison.correlation_error())
    return _twin(panel, margins, best)


def _fit_margins(structure: Structure, request: Request, progress: Progress) -> _Margins:
    panel = structure.drawn
    effects = fit_effects(panel, request, progress)
    keys = panel.keys | ({"effects": effects.entries} if effects.entries else {})
    residuals = residuals_of(panel, keys, effects)
    families, panel = choose_families(panel, residuals, progress)
    losses = [f"{name}: " + choice.loss for name, choice in families.items() if choice.loss]
    rates = structure.rates({name: choice.entry for name, choice in families.items()})
    return _Margins(
        structure.with_drawn(panel),
        {"rates": rates} | keys,
        residuals,
        families,
        [*structure.losses, *effects.losses, *losses],
    )


def _attempt(
    panel: Panel, rules: list[Rule], margins: _Margins, measure: str, progress: Progress
) -> _Attempt:
    keys = margins.keys | ({"measure": measure} if measure != "pearson" else {})
    independent, drawn = parse_spec(keys), margins.structure.in_measure(measure).drawn
    dependence = fit_dependence(independent, drawn, margins.residuals, progress)
    keys |= dependence.keys | ({"rows": panel.rows} if panel.design.is_plain else {})
    model = spec_text.calibrated(keys, independent, progress)
    losses = [*spec_text.repair_note(model), *dependence.losses]
    return _Attempt(keys, model, compare(panel, rules, model, progress), losses)


def _twin(panel: Panel, margins: _Margins, attempt: _Attempt) -> Twin:
    """Its warnings are given here, with the check's failures first."""
    model, comparison = attempt.model, attempt.comparison
    losses = [*panel.losses, *panel.missing_note(), *constant_in_subjects(panel)]
    losses += [*drifting_groups(panel, margins.residuals), *attempt.losses, *margins.losses]
    losses = spec_text.abridged([*findings.failure_sentences(comparison, losses), *losses])
    for loss in losses:
        warn(loss)
    gaps = findings.largest_differences(comparison)
    source = f"Fitted by mvpois to {counted(panel.rows, 'row')} of {Path(panel.file).name}."
    notes = [source, gaps, *("Note: " + loss for loss in losses)]
    remarks = {name: choice.reason for name, choice in margins.families.items()}
    keys = attempt.keys | {"repair": model.spec.repair}
    text = spec_text.written(keys, remarks | margins.structure.remarks, notes)
    columns = panel.names, panel.screened.left_out, panel.missing
    checks = findings.findings(comparison)
    return Twin(text, model, panel.rows, *columns, gaps, hint(panel), checks, comparison)
