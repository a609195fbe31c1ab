"""The paper's Figures 4–9: accuracy against precision."""

from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hscop_book.report import comparisons, style
from hscop_book.report.figures import finish
from hscop_book.report.frontiers import PARTS, frontier, points
from hscop_book.report.loading import look
from hscop_book.studies.datasets import CATALOGUE

# A model without a floor is drawn as a hollow marker of its twin with one.
_TWINS = {"u-pip": "c-pip", "u-auto": "c-auto", "bendersoct": "flowoct", "u-binoct": "c-binoct"}
_HOLLOW: dict[str, Any] = {"ls": "", "ms": 8, "mfc": "none", "mew": 1.2}


def pareto_curves(runs: pd.DataFrame, dataset: str, depth: int, watched: str = "") -> Figure:
    """A row of panels for each fold: the training data, and the test data.

    `watched` names the class whose precision is drawn. In the paper's tables it is the first.
    """
    runs = runs[(runs["dataset"] == dataset) & (runs["depth"] == depth)]
    if runs.empty:
        figure, ax = plt.subplots(figsize=(6.4, 0.5))
        ax.text(0, 0.5, f"There are no runs on {dataset} at depth {depth}.", parse_math=False)
        ax.set_axis_off()
        return figure
    folds, twinned = runs.groupby("fold"), runs.assign(method=runs["method"].replace(_TWINS))
    size = 6.4, max(3.6, 1.2 + 1.65 * len(folds))
    figure, axes = plt.subplots(len(folds), 2, figsize=size, sharex="col", squeeze=False)
    for row, (fold, same) in zip(axes, folds, strict=True):
        row[1].sharey(row[0])
        row[1].tick_params(labelleft=False)
        row[0].set_ylabel(f"accuracy, fold {fold}")
        for ax, part in zip(row, PARTS, strict=True):
            _panel(ax, same, part, twinned)
    for top, bottom, name in zip(axes[0], axes[-1], PARTS.values(), strict=True):
        top.set_title(f"{dataset}, depth {depth}: {name} data", parse_math=False)
        bottom.set_xlabel(f"precision on “{watched or _first_class(dataset)}”", parse_math=False)
    hollow = Line2D([], [], marker="o", color=style.GREY, label="without a floor", **_HOLLOW)
    return finish(figure, twinned, comparisons.methods(twinned), hollow, ls="")


def _first_class(dataset: str) -> str:
    known = ("tree", dataset) in CATALOGUE
    return CATALOGUE["tree", dataset].classes[0] if known else "the class with the floor"


def _panel(ax: Axes, runs: pd.DataFrame, part: str, twinned: pd.DataFrame) -> None:
    for method in comparisons.methods(runs):
        drawn = look(twinned, _TWINS.get(method, method))._asdict()
        pairs = points(runs[runs["method"] == method], part)
        if method not in (*_TWINS, "cart"):
            ax.plot(*frontier(pairs).T, lw=1.4, ms=4, **drawn)
        else:
            ax.plot(*pairs.T, **_HOLLOW, **drawn)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
