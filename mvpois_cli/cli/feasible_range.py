"""`mvpois feasible-range`."""

from typing import TYPE_CHECKING

from mvpois_cli.cli import options
from mvpois_cli.cli.messages import emit_json, say

if TYPE_CHECKING:
    from mvpois_cli.arrays import Floats
    from mvpois_cli.spec.spec import Spec


def feasible_range(
    spec: options.SpecPath = None,
    rates: options.Rates = None,
    corr: options.Correlation = None,
    method: options.Method = None,
    measure: options.Measure = None,
    repair: options.Repair = None,
    json: options.Json = False,
) -> None:
    """Show each pair's least and greatest possible correlation.

    With a target, mark the pairs outside their range, and exit 3 if generate would refuse it.

    \b
    Example:
      mvpois feasible-range --rates 0.1,0.5
    """
    from mvpois_cli.api.ranges import find_ranges
    from mvpois_cli.cli.progress import progress_bar

    loaded = options.read_spec(spec, rates, corr, method=method, measure=measure, repair=repair)
    with progress_bar() as progress:
        ranges = find_ranges(loaded, progress)
    if json:
        emit_json(ranges.fields())
    else:
        _print_ranges(loaded, ranges.min, ranges.max)
    if ranges.error and not loaded.repair:
        raise ranges.error
    if ranges.error:
        say("warning: the target is unattainable as it stands, and generate will repair it.")


def _print_ranges(spec: "Spec", low: "Floats", high: "Floats") -> None:
    import numpy as np

    from mvpois_cli.cli.tables import pairs_to_show, print_table
    from mvpois_cli.engine.matching.curves import ON_BOUND
    from mvpois_cli.model.refusals import shown_bound

    names, target = spec.names, spec.target.matrix

    def excess(j: int) -> "Floats":
        return np.asarray(np.maximum(low[j] - target[j], target[j] - high[j]))

    rows = []
    for i, j in pairs_to_show(len(names), excess):
        asked = [f"{target[i, j]:.6g}"] if spec.has_correlation else []
        remark = "outside" if excess(j)[i] > ON_BOUND and not spec.frozen else ""
        rows.append(
            [names[i], names[j], shown_bound(low[i, j]), shown_bound(high[i, j]), *asked, remark]
        )
    given = "latent" if spec.frozen else "target"
    headings = ["column", "with", "min", "max", *[given] * spec.has_correlation, ""]
    print_table(headings, rows, len(names) * (len(names) - 1) // 2, "pair")
