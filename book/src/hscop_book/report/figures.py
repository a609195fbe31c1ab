"""The paper's Figures 1–3, from the authors' runs or from ours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from hscop_book.report import comparisons, style
from hscop_book.report.comparisons import duel, time_ratio
from hscop_book.report.loading import look, provenance
from hscop_book.studies import published

_CLOCKS = {"seconds": "Full MIP's whole run", "best_seconds": "Full MIP's best point"}


def feasible_and_best(runs: pd.DataFrame) -> Figure:
    """Figure 1: by data set, how often a method meets the floors, and has the best objective."""
    figure, axes = plt.subplots(2, 1, figsize=(6.4, 4.6), sharex=True)
    names, methods = comparisons.datasets("score", runs), comparisons.methods("score", runs)
    flags = runs.assign(best=comparisons.best(runs))
    width = 0.8 / len(methods)
    for k, method in enumerate(methods):
        shares = flags[flags["method"] == method].groupby("dataset")[["feasible", "best"]].mean()
        at = np.arange(len(names)) + (k - (len(methods) - 1) / 2) * width
        color = style.METHODS[method].color
        for ax, (_, share) in zip(axes, shares.reindex(names).items(), strict=True):
            ax.bar(at, share, 0.88 * width, color=color, edgecolor=color, zorder=3)
    for ax, title in zip(axes, ["(a) meets the floors", "(b) has the best objective"], strict=True):
        ax.set(title=title, ylabel="share of instances", ylim=(-0.02, 1.04))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.grid(axis="x", visible=False)
    axes[1].set_xticks(range(len(names)), names, parse_math=False)
    looks = [look(runs, method) for method in methods]
    return finish(figure, runs, [Patch(color=own.color, label=own.label) for own in looks])


def score_times(runs: pd.DataFrame) -> Figure:
    """Figure 2, and its panel (a) again with Full MIP's clock stopped at its best point."""
    figure, axes = plt.subplots(1, 3, figsize=(6.4, 3), sharey=True)
    methods = comparisons.PAPERS_METHODS[1:]
    panels = [
        ("(a) against Full MIP's\nwhole run", methods, "full-mip", "seconds"),
        ("(b) against ISA-PIP's\nwhole run", ["idsa-pip"], "isa-pip", "seconds"),
        ("(c) against Full MIP's\nbest point", methods, "full-mip", "best_seconds"),
    ]
    for ax, (title, shown, rival, clock) in zip(axes, panels, strict=True):
        for method in shown:
            won = duel(runs, method, rival).query("by_objective > 0")
            _cumulative(ax, time_ratio(won, clock), color=style.METHODS[method].color)
        ax.set_title(title)
    axes[0].set_ylabel("share of its wins")
    axes[1].set_xlabel("the method's time ÷ the rival's time")
    looks = [look(runs, method) for method in methods]
    return finish(figure, runs, [Line2D([], [], color=own.color, label=own.label) for own in looks])


def tree_times(runs: pd.DataFrame) -> Figure:
    """Figure 3, and the same with Full MIP's clock stopped at its best point."""
    figure, axes = plt.subplots(1, 3, figsize=(6.4, 3), sharey=True)
    pairs, own = comparisons.no_worse(duel(runs, "idsa-pip", "full-mip")), look(runs, "idsa-pip")
    for ax, depth in zip(axes, (2, 3, 4), strict=True):
        for (clock, name), line in zip(_CLOCKS.items(), ("-", "--"), strict=True):
            ratios = time_ratio(pairs[pairs["depth"] == depth], clock)
            _cumulative(ax, ratios, color=own.color, ls=line, label=f"against {name}")
        ax.set_title(f"depth {depth}")
    axes[0].set_ylabel("share of instances")
    axes[1].set_xlabel(f"time of {own.label} ÷ the rival's time")
    return finish(figure, runs, axes[0].get_legend_handles_labels()[0])


def tree_means(runs: pd.DataFrame) -> Figure:
    """Each method's mean objective and test accuracy by data set, beside the authors' IDSA-PIP.

    A mean is hollow if it leaves out runs that missed the floor.
    """
    figure, axes = plt.subplots(1, 2, figsize=(6.4, 4.4), sharey=True)
    names, methods = comparisons.datasets("tree", runs), comparisons.methods("tree", runs)
    on = ["dataset", "depth", "floors", "fold"]
    theirs = published.runs("tree").query("method == 'idsa-pip'").merge(runs[on].drop_duplicates())
    tick: dict[str, Any] = {"ls": "", "marker": "|", "mew": 2, "color": style.BLACK}
    for ax, column in zip(axes, ["objective", "test_accuracy"], strict=True):
        means = theirs.groupby("dataset")[column].mean().reindex(names)
        ax.plot(means, range(len(names)), ms=22, **tick)
        for k, method in enumerate(methods):
            drawn = style.METHODS[method]
            for name, own in runs[runs["method"] == method].groupby("dataset"):
                y = names.index(str(name)) + 0.2 * (k - (len(methods) - 1) / 2)
                face = drawn.color if own["feasible"].all() else "white"
                ax.plot(own.loc[own["feasible"], column].mean(), y, mfc=face, **drawn._asdict())
        ax.set_xlabel(f"mean {column.replace('_', ' ')}")
    axes[0].set_yticks(range(len(names)), names, parse_math=False)
    axes[0].invert_yaxis()
    handles = [Line2D([], [], ls="", **look(runs, method)._asdict()) for method in methods]
    return finish(figure, runs, [*handles, Line2D([], [], label="the authors' IDSA-PIP", **tick)])


def finish(figure: Figure, runs: pd.DataFrame, handles: Sequence[Artist]) -> Figure:
    """Put the legend above a figure, and write under it whose runs it shows."""
    longest = max((len(str(handle.get_label())) for handle in handles), default=1)
    figure.legend(handles=handles, loc="outside upper center", ncols=max(1, 80 // (longest + 6)))
    figure.supxlabel(provenance(runs), fontsize="small", color=style.GREY, parse_math=False)
    return figure


def _cumulative(ax: Axes, ratios: pd.Series, **line: Any) -> None:
    """The share of the ratios that are at most x."""
    x = np.linspace(0, 1.25, 501)
    shares = (ratios.to_numpy() <= x[:, None]).mean(axis=1) if len(ratios) else np.nan * x
    ax.step(x, shares, where="post", **line)
    ax.set(xlim=(0, x[-1]), ylim=(0, 1.03), xticks=[0, 0.5, 1])
    ax.yaxis.set_major_formatter(PercentFormatter(1))
