"""The fifth stage: the spec's text, with the model that this very text gives."""

import re
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mvpois_cli.engine.progress import Progress
from mvpois_cli.errors import MvpoisWarning, counted
from mvpois_cli.messages import in_shell
from mvpois_cli.model.model import Calibrated
from mvpois_cli.spec.dump import comment, inline, spec_lines
from mvpois_cli.spec.parsing import parse_spec
from mvpois_cli.spec.spec import Spec

_MOST_ALIKE, _LONG_LINE = 3, 200
_ENDING = 60  # characters; a note names its columns first, and ends with its cause or remedy
_HEADINGS = {
    "rates:": "Each column's rate where its effects are 1, and its spread around its means.",
    "effects:": "Factors on the rates.",
    "autocorrelation:": "What is left once the effects are known, at lags 1, 2 and so on.",
    "correlation:": "What is left once the effects are known, between columns.",
    "delay:": "Rows by which a column follows the others. The correlations are at these lags.",
    "repair:": "Moves a target only if it is unattainable, as it may become with another --end.",
}


def calibrated(keys: Mapping[str, Any], independent: Spec, progress: Progress) -> Calibrated:
    """It sets `repair` if it needed to, or if a later end might.

    Targets are means over the design's rows, so what is attainable changes with its length.
    """
    spec = parse_spec({**keys, "repair": True}, bare=independent)
    with warnings.catch_warnings(action="ignore", category=MvpoisWarning):
        model = Calibrated.from_spec(spec, progress)
    has_targets = keys.keys() & {"autocorrelation", "correlation"}
    may_need = has_targets and independent.distributions.vary and "start" in keys.get("time", ())
    if not (model.repaired or may_need):
        model.spec = replace(spec, repair=False)
    return model


def repair_note(model: Calibrated) -> list[str]:
    reason = "the observed correlations cannot all be attained with these distributions"
    note = f"{reason}, so the spec sets repair: true."
    return [f"{note} {model.describe_misses()}"] if model.repaired else []


def abridged(losses: list[str]) -> list[str]:
    """Of those that end alike, and so have one cause, the first few."""
    alike: dict[str, list[str]] = {}
    for loss in losses:
        alike.setdefault(loss[-_ENDING:], []).append(loss)
    kept = []
    for own in alike.values():
        kept += own[:_MOST_ALIKE]
        if more := len(own[_MOST_ALIKE:]):
            kept[-1] += f" ({counted(more, 'more note')} like this left out.)"
    return kept


def written(keys: Mapping[str, Any], remarks: Mapping[str, str], notes: Sequence[str]) -> str:
    lines = [comment(line) for note in notes for line in textwrap.wrap(in_shell(note), 98)]
    has_design = "rows" not in keys
    shown = dict(keys)
    if (
        isinstance(matrix := keys.get("correlation"), np.ndarray)
        and len(matrix) == 2
        and has_design
    ):
        shown["correlation"] = float(matrix[0, 1])
    effects = keys.get("effects", ())
    nested = {f"  - {inline(each)}": each for each in effects if isinstance(each.get("by"), list)}
    for line in spec_lines(shown, remarks):
        if has_design and (heading := _HEADINGS.get(line.partition(" ")[0])):
            lines.append(comment(heading))
        if line.startswith("design: {"):
            columns = (f"    - {inline(column)}" for column in keys["design"]["columns"])
            lines += ["design:", "  columns:", *columns]
        elif (
            line.startswith("  - {")
            and len(line) > _LONG_LINE
            and ("{level: " in line or " dates: [" in line)
        ):
            lines += _folded(line)
        elif effect := nested.get(line):
            lines += [f"  - by: {inline(effect['by'])}", "    factor:"]
            lines += [f"      {inline(k)}: {inline(v)}" for k, v in effect["factor"].items()]
            lines += [f"    columns: {inline(effect['columns'])}"] if "columns" in effect else []
        else:
            lines.append(line)
    return "\n".join([*lines, ""])


def _folded(line: str) -> list[str]:
    """An effect with many times, broken before some of them."""
    lines = [""]
    for piece in re.split(r'(?<=\d,) (?="?-?\d+(?:-\d\d-\d\d|: ))', line):
        if lines[-1] and len(lines[-1]) + len(piece) > 99:
            lines.append("    ")
        lines[-1] += f" {piece}" if lines[-1] else piece
    return lines
