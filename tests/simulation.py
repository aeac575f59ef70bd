"""Runs the whole of `verify`'s check on arrays, for tests and for the false-alarm simulation."""

import contextlib
from types import SimpleNamespace

from mvpois_cli.analysis.verify.report import check
from mvpois_cli.tables.counts.column import Column

CASES = {
    "rates 5, 10, 15; 0.4": {"rates": [5, 10, 15], "correlation": 0.4},
    "three rates of 0.02; 0": {"rates": [0.02] * 3},
    "three rates of 0.02; 0.5": {"rates": [0.02] * 3, "correlation": 0.5},
    "rates 0.5, 0.5; on the lower bound": {"rates": [0.5, 0.5], "correlation": -0.5},
    "rates 1000, 2000; latent 1": {"rates": [1000, 2000], "correlation": 1, "method": "none"},
    "heavy tail, Bernoulli, inflated; Spearman 0.3": {
        "rates": [
            {"family": "negbin", "rate": 5, "size": 0.2},
            {"family": "binomial", "trials": 1, "prob": 0.5},
            {"rate": 50, "zero_inflation": 0.5},
        ],
        "correlation": 0.3,
        "measure": "spearman",
    },
    "200 rates from 0.02 to 20; ar1 0.3": {
        "rates": [0.02, 0.1, 1, 20] * 50,
        "correlation": {"ar1": 0.3},
    },
}


def verified(model, counts, alpha=0.001):
    table = SimpleNamespace(
        name="array",
        labels=model.names,
        width=len(model.names),
        record=None,
        ends_abruptly=False,
        chunks=lambda wanted: [{j: Column(column) for j, column in enumerate(counts.T)}],
    )
    return check(
        ["array"], lambda _: contextlib.nullcontext(table), model.spec, model.latent, alpha
    )


def false_alarms(keys, rows, trials, alpha):
    from mvpois_cli import Model

    model = Model(**keys)
    per_draw, alarms = max(model.sampler.block_rows // rows, 1), 0
    for first in range(0, trials, per_draw):
        count = min(per_draw, trials - first)
        datasets = model.sample(rows * count, first).reshape(count, rows, -1)
        alarms += sum(not verified(model, counts, alpha).ok for counts in datasets)
    return alarms
