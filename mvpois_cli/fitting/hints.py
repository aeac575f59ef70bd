"""Options that would give a closer twin, whether or not its check fails."""

from collections.abc import Mapping

import numpy as np

from mvpois_cli.errors import listed
from mvpois_cli.fitting import tuning
from mvpois_cli.fitting.check.measure import GROUPS_APART
from mvpois_cli.fitting.prepare.panel import Panel
from mvpois_cli.fitting.residuals import Residuals
from mvpois_cli.messages import Message, Option
from mvpois_cli.statistics.moments import centred

# An autocorrelation that suggests a series is this large, and so many standard errors from 0.
_STRONG_AUTOCORRELATION, _STANDARD_ERRORS = 0.3, 4.5
_FEWEST_VISITS = 20


def hint(panel: Panel) -> str | None:
    found = [each for each in (_suggest_whole(panel), _suggest_time(panel)) if each]
    return Message(" ").join(found) if found else None


def constant_in_subjects(panel: Panel) -> list[str]:
    """A note on columns such as sex, which a series cannot hold still."""
    if not panel.has_subjects:
        return []
    changes = np.diff(panel.counts)[:, np.diff(panel.window.series) == 0]
    is_still = ~(np.abs(changes) > 0).any(axis=1) & ((changes == 0).sum(axis=1) > _FEWEST_VISITS)
    columns = zip(panel.names, is_still, panel.summaries, strict=True)
    if not (names := [name for name, still, own in columns if still and own.variance]):
        return []
    fault = f"within a subject, the data never change in {listed(names)}, and the twin can."
    return [Message(fault, " To keep each subject's own, pass ", Option("by", names), ".")]


def drifting_groups(panel: Panel, residuals: Mapping[str, Residuals]) -> list[str]:
    """A note on groups whose own trends or waves could only be taken for autocorrelation."""
    if not (panel.times and panel.by) or panel.has_subjects:
        return []
    limit = tuning.DRIFTING_AUTOCORRELATION
    if not (names := [name for name, own in residuals.items() if own.acf[:1].sum() > limit]):
        return []
    fault = (
        f"in {listed(names)}, the groups rise and fall in ways of their own. The twin has that as "
        "autocorrelation, and so at other times. "
    )
    return [Message(fault, GROUPS_APART)]


def _suggest_whole(panel: Panel) -> str | None:
    if panel.is_whole or not panel.screened.has_others:
        return None
    return Message("To keep labels and real numbers too, pass ", Option("whole", True), ".")


def _suggest_time(panel: Panel) -> str | None:
    """For a plain table that has dates or a strong autocorrelation."""
    if not panel.design.is_plain:
        return None
    dated, head = panel.screened.dated, panel.counts if panel.head is None else panel.head
    signs = [f"{dated} holds dates"] if dated else []
    values = np.nan_to_num(centred(head))
    acf = (values[:, 1:] * values[:, :-1]).sum(axis=1) / (values**2).sum(axis=1).clip(1e-9)
    acf *= [kind.scale != "label" for kind in panel.kinds]
    least = max(_STRONG_AUTOCORRELATION, _STANDARD_ERRORS / head.shape[1] ** 0.5)
    if abs(acf[at := int(np.abs(acf).argmax())]) > least:
        signs.append(f"{panel.names[at]} has autocorrelation {acf[at]:.2f} from row to row")
    if not signs:
        return None
    return Message(
        f"The twin's rows are independent, though {' and '.join(signs)}. To keep trends, seasons "
        "and autocorrelation, pass ",
        Option("time", dated),
        "." if dated else " and the column that orders the rows.",
    )
