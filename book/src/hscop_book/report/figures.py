"""The paper's Figures 1–9, from the authors' runs or from ours, and comparisons of our own."""

from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from hscop_book.report import comparisons, style
from hscop_book.report.comparisons import PARTS, duel, frontier, points, time_ratio
from hscop_book.report.loading import look, provenance
from hscop_book.studies import published
from hscop_book.studies.datasets import CATALOGUE
from hscop_book.studies.judging import NOT_RUN
from hscop_book.studies.protocol import instances

_CLOCKS = {"seconds": "-", "best_seconds": "--"}

# A model without a floor is drawn as a hollow marker of its twin with one.
_TWINS = {"u-pip": "c-pip", "u-auto": "c-auto", "bendersoct": "flowoct", "u-binoct": "c-binoct"}
_HOLLOW: dict[str, Any] = {"ls": "", "ms": 8, "mfc": "none", "mew": 1.2}


def feasible_and_best(runs: pd.DataFrame) -> Figure:
    """Figure 1: by data set, how often a method meets the floors, and has the best objective."""
    figure, axes = plt.subplots(2, 1, figsize=(6.4, 4.6), sharex=True)
    names, methods = comparisons.datasets("score", runs), comparisons.methods(runs)
    flags = runs.assign(best=comparisons.best(runs))
    width = 0.8 / max(len(methods), 1)
    for k, method in enumerate(methods):
        shares = flags[flags["method"] == method].groupby("dataset")[["feasible", "best"]].mean()
        at = np.arange(len(names)) + (k - (len(methods) - 1) / 2) * width
        color = look(runs, method).color
        for ax, (_, share) in zip(axes, shares.reindex(names).items(), strict=True):
            ax.bar(at, share, 0.88 * width, color=color, edgecolor=color, zorder=3)
    for ax, title in zip(axes, ["(a) meets the floors", "(b) has the best objective"], strict=True):
        ax.set(title=title, ylabel="share of instances", ylim=(-0.02, 1.04))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.grid(axis="x", visible=False)
    axes[1].set_xticks(range(len(names)), names, parse_math=False)
    return finish(figure, runs, methods, marker="s", ms=9, ls="")


def score_times(runs: pd.DataFrame) -> Figure:
    """Figure 2, and its panel (a) again with Full MIP's clock stopped at its best point."""
    figure, axes = plt.subplots(1, 3, figsize=(6.4, 3), sharey=True)
    methods = comparisons.challengers(runs)
    decomposing = [method for method in methods if "idsa" in method]
    panels = [
        ("(a) against Full MIP's\nwhole run", methods, "full-mip", "seconds"),
        ("(b) against ISA-PIP's\nwhole run", decomposing, "isa-pip", "seconds"),
        ("(c) against Full MIP's\nbest point", methods, "full-mip", "best_seconds"),
    ]
    for ax, (title, shown, rival, clock) in zip(axes, panels, strict=True):
        for method in shown:
            won = duel(runs, method, rival).query("by_objective > 0")
            _cumulative(ax, time_ratio(won, clock), color=look(runs, method).color)
        ax.set_title(title)
    axes[0].set_ylabel("share of its wins")
    axes[1].set_xlabel("the method's time ÷ the rival's time")
    return finish(figure, runs, methods, marker="")


def tree_times(runs: pd.DataFrame) -> Figure:
    """Figure 3, and the same with Full MIP's clock stopped at its best point."""
    figure, axes = plt.subplots(1, 3, figsize=(6.4, 3), sharey=True)
    methods = comparisons.challengers(runs)
    for ax, depth in zip(axes, (2, 3, 4), strict=True):
        for method, (clock, line) in product(methods, _CLOCKS.items()):
            pairs = comparisons.no_worse(duel(runs[runs["depth"] == depth], method, "full-mip"))
            _cumulative(ax, time_ratio(pairs, clock), color=look(runs, method).color, ls=line)
        ax.set_title(f"depth {depth}")
    axes[0].set_ylabel("share of instances")
    axes[1].set_xlabel("time ÷ Full MIP's whole run (solid), or ÷ its best point's (dashed)")
    return finish(figure, runs, methods, marker="")


def against_authors(runs: pd.DataFrame, *studies: str) -> Figure:
    """Our objective against that of the authors' IDSA-PIP, with a point for each instance.

    The paper's method and ours with its departures have a panel each. A model that misses the
    floors is drawn as a cross on the edge.
    """
    size = 6.4, 0.3 + 3 * len(studies)
    figure, axes = plt.subplots(len(studies), 2, figsize=size, sharey="row", squeeze=False)
    for row, study in zip(axes, studies, strict=True):
        own = runs[runs["study"] == study]
        duels = {method: comparisons.with_authors(own, method) for method in comparisons.IDSA_PIPS}
        points = {m: p[["objective_rival", "objective"]].astype(float) for m, p in duels.items()}
        low = pd.concat(points.values()).min().fillna(0.5).min() - 0.05
        for ax, (method, both) in zip(row, points.items(), strict=True):
            drawn, met = look(own, method), both.notna().all(axis="columns")
            ax.plot([low, 1], [low, 1], color=style.GREY, lw=1)
            ax.plot(*both[met].to_numpy().T, ls="", ms=4, alpha=0.65, **drawn._asdict())
            missed = both[~met].fillna(low).to_numpy().T
            ax.plot(*missed, "x", color=drawn.color, clip_on=False, in_layout=False)
            ran = f"{len(both)} of {len(instances(study))} instances" if len(both) else NOT_RUN
            ax.set(title=f"{drawn.label}\n{study}s: {ran}", xlim=(low, 1.02), ylim=(low, 1.02))
            ax.set_xlabel("the authors' objective")
        row[0].set_ylabel("our objective")
    return finish(figure, runs, [])


def performance_profile(runs: pd.DataFrame) -> Figure:
    """For each method, the share of instances on which it comes within a gap of the best objective.

    The gap is a share of the best objective that any of these runs reached on the instance, and a
    run that misses the floors is within no gap. Only instances that every method ran are counted.
    """
    on = ["study", *comparisons.keys(runs)]
    reached = runs.assign(objective=runs["objective"].where(runs["feasible"], -np.inf))
    reached = reached.groupby([*on, "method"], dropna=False)["objective"].max().unstack().dropna()
    if reached.empty:
        raise ValueError("A performance profile needs an instance that every method has run.")
    reached = reached.where(np.isfinite(reached))
    best = reached.max(axis="columns")
    gaps = reached.rsub(best, axis="index").div(best.mask(best == 0, 1), axis="index").round(5)
    x = np.unique([0, *gaps.stack().dropna(), 1.05 * gaps.fillna(0).to_numpy().max() or 0.01])
    (figure, ax), methods = plt.subplots(), comparisons.methods(runs)
    for method in methods:
        shares = (gaps[method].to_numpy() <= x[:, None]).mean(axis=1)
        ax.step(x, shares, where="post", markevery=[0, -1], **look(runs, method)._asdict())
    ax.set(xlabel="gap to the best objective", ylim=(-0.02, 1.03))
    ax.set_ylabel(f"share of the {len(gaps)} instances")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return finish(figure, runs, methods)


def tree_means(runs: pd.DataFrame) -> Figure:
    """Each method's mean objective and test accuracy by data set, beside the authors' IDSA-PIP.

    A mean is hollow if it leaves out runs that missed the floor.
    """
    figure, axes = plt.subplots(1, 2, figsize=(6.4, 4.4), sharey=True)
    names, methods = comparisons.datasets("tree", runs), comparisons.methods(runs)
    on = ["dataset", "depth", "floors", "fold"]
    theirs = published.runs("tree").query("method == 'idsa-pip'").merge(runs[on].drop_duplicates())
    for ax, column in zip(axes, ["objective", "test_accuracy"], strict=True):
        means = theirs.groupby("dataset")[column].mean().reindex(names)
        ticks = ax.plot(means, range(len(names)), "k|", ms=18, label="the authors' IDSA-PIP")
        for k, method in enumerate(methods):
            drawn = look(runs, method)
            for name, own in runs[runs["method"] == method].groupby("dataset"):
                y = names.index(str(name)) + 0.2 * (k - (len(methods) - 1) / 2)
                face = drawn.color if own["feasible"].all() else "white"
                ax.plot(own.loc[own["feasible"], column].mean(), y, mfc=face, **drawn._asdict())
        ax.set_xlabel(f"mean {column.replace('_', ' ')}")
    axes[0].set_yticks(range(len(names)), names, parse_math=False)
    axes[0].invert_yaxis()
    return finish(figure, runs, methods, *ticks, ls="")


def finish(
    figure: Figure, runs: pd.DataFrame, methods: list[str], *more: Line2D, **line: Any
) -> Figure:
    """Put a legend of these methods above a figure, and write under it whose runs it shows."""
    handles = [*(Line2D([], [], **look(runs, m)._asdict() | line) for m in methods), *more]
    if labels := [str(handle.get_label()) for handle in handles]:
        columns = max(1, 80 // (max(map(len, labels)) + 6))
        with plt.rc_context({"text.parse_math": False}):
            figure.legend(handles, labels, loc="outside upper center", ncols=columns)
    source = provenance(runs) or "There are no runs for this figure yet."
    figure.supxlabel(source, fontsize="small", color=style.GREY, parse_math=False)
    return figure


def _cumulative(ax: Axes, ratios: pd.Series, **line: Any) -> None:
    """The share of the ratios that are at most x."""
    x = np.linspace(0, 1.25, 501)
    shares = (ratios.to_numpy() <= x[:, None]).mean(axis=1) if len(ratios) else np.nan * x
    ax.step(x, shares, where="post", **line)
    ax.set(xlim=(0, x[-1]), ylim=(0, 1.03), xticks=[0, 0.5, 1])
    ax.yaxis.set_major_formatter(PercentFormatter(1))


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
    figure = plt.figure(figsize=(6.4, max(3.6, 1.2 + 1.65 * len(folds))))
    axes = figure.subplots(len(folds), 2, sharex="col", sharey="row", squeeze=False)
    for row, (fold, same) in zip(axes, folds, strict=True):
        row[0].set_ylabel(f"accuracy, fold {fold}")
        for ax, part in zip(row, PARTS, strict=True):
            _panel(ax, same, part, twinned)
    known = CATALOGUE.get(("tree", dataset))
    watched = watched or (known.classes[0] if known else "the class with the floor")
    for top, bottom, name in zip(axes[0], axes[-1], PARTS.values(), strict=True):
        top.set_title(f"{dataset}, depth {depth}: {name} data", parse_math=False)
        bottom.set_xlabel(f"precision on “{watched}”", parse_math=False)
    hollow = Line2D([], [], marker="o", color=style.GREY, label="without a floor", **_HOLLOW)
    return finish(figure, twinned, comparisons.methods(twinned), hollow, ls="")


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
