"""Target against achieved correlation under each method: the paper's last two figures."""

import math
from typing import Any

import numpy as np

from mvpois_cli.analysis.plots.canvas import BLUE, GREY, ORANGE, RED, label, new_figure
from mvpois_cli.engine.matching.pairs import exponential_correction
from mvpois_cli.errors import SpecError
from mvpois_cli.model.model import Calibrated

_MOST_PAIRS = 6
_POINTS = 121
_LINES = {"none": (RED, "--"), "exponential": (ORANGE, "-."), "exact": (BLUE, "-")}


def draw_correction(model: Calibrated) -> Any:
    pairs = _most_corrected(model)
    if len(pairs) == 1:
        figure = new_figure(9.5, 4.4)
        achieved_axes, error_axes = figure.subplots(1, 2)
        _draw_pair(model, *pairs[0], achieved_axes, error_axes)
        figure.suptitle(_title(model, *pairs[0], width=40))
    else:
        across = min(len(pairs), 3)
        down = math.ceil(len(pairs) / across)
        figure = new_figure(3.9 * across, 4.7 * down + 0.6)
        grid = figure.add_gridspec(2 * down, across, height_ratios=[2, 1] * down)
        for index, (i, j) in enumerate(pairs):
            row, column = divmod(index, across)
            achieved_axes = figure.add_subplot(grid[2 * row, column])
            _draw_pair(model, i, j, achieved_axes, figure.add_subplot(grid[2 * row + 1, column]))
            achieved_axes.set(xlabel="")
            achieved_axes.set_title(_title(model, i, j, width=19), fontsize=9)
        figure.suptitle("The pairs that need most correction")
    figure.legend(*achieved_axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _most_corrected(model: Calibrated) -> list[tuple[int, int]]:
    """By how far the uncorrected method would miss. Pairs that would look alike appear once."""
    pairs, target = model.spec.pairs, model.target
    miss = np.abs(pairs.achieved(target) - target)
    miss[~np.triu(np.outer(pairs.varies, pairs.varies), 1)] = -1
    chosen: dict[Any, tuple[int, int]] = {}
    for cell in np.argsort(-miss, axis=None, kind="stable")[:100_000]:
        i, j = divmod(int(cell), len(miss))
        if miss[i, j] < 0 or len(chosen) == _MOST_PAIRS:
            break
        chosen.setdefault((frozenset(pairs.kinds[[i, j]].tolist()), target[i, j]), (i, j))
    if not chosen:
        raise SpecError("--plot needs two columns that vary.\nAdd a column, or drop the flag.")
    return list(chosen.values())


def _title(model: Calibrated, i: int, j: int, width: int) -> str:
    names, families = model.names, model.spec.columns.families
    first, second = (label(str(families[k]), 2 * width) for k in (i, j))
    joint = " and " if len(first + second) < 2 * width else "\n"
    return f"{label(names[i], width)} and {label(names[j], width)}\n{first}{joint}{second}"


def _draw_pair(model: Calibrated, i: int, j: int, achieved_axes: Any, error_axes: Any) -> None:
    pairs = model.spec.pairs
    low, high = pairs.range_of(i, j)
    targets = np.linspace(low, high, _POINTS)
    targets = targets[targets != 0]
    a, b = (np.full(len(targets), pairs.kinds[column]) for column in (i, j))
    latents = {
        "none": targets,
        "exponential": exponential_correction(targets, np.array(low), np.array(high)),
        "exact": pairs.curves.solve(a, b, targets)[0],
    }
    for method, latent in latents.items():
        achieved = pairs.curves.correlation(a, b, latent)
        colour, dashes = _LINES[method]
        achieved_axes.plot(targets, achieved, dashes, color=colour, label=method)
        error_axes.plot(targets, achieved - targets, dashes, color=colour)
    if model.spec.has_correlation:
        target, achieved_here = model.target[i, j], model.achieved[i, j]
        achieved_axes.plot(target, achieved_here, "o", color="black", ms=5, label="this spec")
        error_axes.plot(target, achieved_here - target, "o", color="black", ms=5)
    achieved_axes.set(xlabel="target correlation", ylabel="achieved correlation")
    error_axes.set(xlabel="target correlation", ylabel="achieved minus target")
    for axes in (achieved_axes, error_axes):
        axes.grid(color=GREY, alpha=0.15)
