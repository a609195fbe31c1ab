"""The paper's Figures 4–9: accuracy against precision."""

from __future__ import annotations

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hscop.studies import style
from hscop.studies.report import comparisons
from hscop.studies.report.figures import legend, markers
from hscop.studies.report.frontiers import PARTS, frontier, points
from hscop.studies.runs import METHODS


def pareto_curves(runs: pd.DataFrame, dataset: str, depth: int) -> Figure:
    """A row of panels for each fold: the training rows, and the test rows."""
    runs = runs[(runs["dataset"] == dataset) & (runs["depth"] == depth)]
    if runs.empty:
        figure, ax = plt.subplots(figsize=(6.4, 0.5))
        ax.text(0, 0.5, f"There are no runs on {dataset} at depth {depth}.", va="center")
        ax.set_axis_off()
        return figure
    folds = runs.groupby("fold")
    size = 6.4, max(3.6, 1.2 + 1.65 * len(folds))
    figure, axes = plt.subplots(len(folds), 2, figsize=size, sharex="col", squeeze=False)
    for row, (fold, same) in zip(axes, folds, strict=True):
        row[1].sharey(row[0])
        row[1].tick_params(labelleft=False)
        row[0].set_ylabel(f"accuracy, fold {fold}")
        for ax, part in zip(row, PARTS, strict=True):
            _panel(ax, same, part)
    for top, bottom, name in zip(axes[0], axes[-1], PARTS.values(), strict=True):
        top.set_title(f"{dataset}, depth {depth}: {name} rows")
        bottom.set_xlabel("precision on class 0")
    methods = comparisons.methods("pareto", runs)
    handles = markers(methods)
    for handle, method in zip(handles, methods, strict=True):
        handle.set_fillstyle("full" if METHODS["pareto"][method].floors else "none")
    legend(figure, handles, columns=5)
    return figure


def _panel(ax: Axes, runs: pd.DataFrame, part: str) -> None:
    for method in comparisons.methods("pareto", runs):
        look, pairs = style.METHODS[method]._asdict(), points(runs[runs["method"] == method], part)
        if METHODS["pareto"][method].floors:
            ax.plot(*pairs.T, ls="", ms=3, alpha=0.35, mew=0, **look)
            ax.plot(*frontier(pairs).T, lw=1.4, ms=4.5, **look)
        else:
            ax.plot(*pairs.T, ls="", ms=8, mfc="none", mew=1.3, **look)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
