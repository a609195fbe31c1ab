"""The paper's Figures 1–3, and an overview of the tree study."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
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

from hscop_book.report import comparisons, setups, style
from hscop_book.report.comparisons import duel, published_duel, time_ratio
from hscop_book.studies import published

_TICK: dict[str, Any] = {"ls": "", "marker": "o", "ms": 5, "mfc": "white", "mec": style.BLACK}
_CLOCKS: dict[str, dict[str, Any]] = {
    "whole run": {"ls": "-"},
    "to its best point": {"ls": "--"},
    "paper, whole run": {"ls": ":", "lw": 1.4},
}


def feasible_and_best(runs: pd.DataFrame) -> Figure:
    """Figure 1, with the shares that Tables 6–11 give for segm and wave."""
    figure, axes = plt.subplots(2, 1, figsize=(6.4, 5), sharex=True)
    names, methods = comparisons.datasets("score", runs), comparisons.methods("score", runs)
    width = 0.8 / len(methods)
    for frame in runs, published.results("score"):
        flags = frame.assign(best=comparisons.best(frame))
        shares = flags.groupby(["method", "dataset"])[["feasible", "best"]].mean()
        for k, method in enumerate(methods):
            at = np.arange(len(names)) + (k - (len(methods) - 1) / 2) * width
            own = shares.reindex(pd.MultiIndex.from_product([[method], names]))
            for ax, column in zip(axes, own, strict=True):
                if frame is runs:
                    color = style.METHODS[method].color
                    ax.bar(at, own[column], 0.88 * width, color=color, edgecolor=color, zorder=3)
                else:
                    ax.plot(at, own[column], zorder=4, **_TICK)
    for ax, title in zip(axes, ["(a) meets the floors", "(b) has the best objective"], strict=True):
        ax.set(title=title, ylabel="share of instances", ylim=(-0.04, 1.06))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.grid(axis="x", visible=False)
    axes[1].set_xticks(range(len(names)), names)
    looks = [style.METHODS[method] for method in methods]
    bars = [Patch(color=look.color, label=look.label) for look in looks]
    legend(figure, [*bars, Line2D([], [], label="paper", **_TICK)], columns=6)
    return stamped(figure, runs)


def score_times(runs: pd.DataFrame) -> Figure:
    """Figure 2. The paper's curves are recounted from Tables 6–11, so cover segm and wave."""
    figure, axes = plt.subplots(2, 2, figsize=(6.4, 5), sharex=True, sharey=True)
    duels = [*((m, "full-mip") for m in comparisons.PAPERS_METHODS[1:]), ("idsa-pip", "isa-pip")]
    for ax, (method, rival) in zip(axes.flat, duels, strict=True):
        pairs = duel(runs, method, rival), published_duel("score", method, rival)
        _time_curves(ax, method, *(p[p["by_objective"] > 0] for p in pairs))
        ax.set_title(f"{style.METHODS[method].label} against {style.METHODS[rival].label}")
    for k in 0, 1:
        axes[k, 0].set_ylabel("cumulative share")
        axes[1, k].set_xlabel("its time ÷ the rival's time")
    legend(figure, _clocks())
    return stamped(figure, runs)


def tree_times(runs: pd.DataFrame) -> Figure:
    """Figure 3, with the paper's curves recounted from Tables 16–23."""
    figure, axes = plt.subplots(1, 3, figsize=(6.4, 3), sharey=True)
    pairs = duel(runs, "idsa-pip", "full-mip"), published_duel("tree", "idsa-pip", "full-mip")
    for ax, depth in zip(axes, (2, 3, 4), strict=True):
        _time_curves(ax, "idsa-pip", *(comparisons.no_worse(p[p["depth"] == depth]) for p in pairs))
        ax.set_title(f"depth {depth}")
    axes[0].set_ylabel("cumulative share")
    axes[1].set_xlabel("IDSA-PIP's time ÷ Full MIP's time")
    legend(figure, _clocks(style.METHODS["idsa-pip"].color))
    return stamped(figure, runs)


def tree_means(runs: pd.DataFrame) -> Figure:
    """Each method's mean objective and test accuracy by data set, beside the paper's IDSA-PIP.

    A mean is hollow if it leaves out runs that missed the floor.
    """
    figure, axes = plt.subplots(1, 2, figsize=(6.4, 4.4), sharey=True)
    names, methods = comparisons.datasets("tree", runs), comparisons.methods("tree", runs)
    on = comparisons.keys(runs)
    theirs = published.results("tree").query("method == 'idsa-pip'")
    theirs = theirs.merge(runs[on].drop_duplicates(), on=on)
    tick: dict[str, Any] = {"ls": "", "marker": "|", "ms": 22, "mew": 2, "color": style.BLACK}
    for ax, column in zip(axes, ["objective", "test_accuracy"], strict=True):
        ax.plot(theirs.groupby("dataset")[column].mean().reindex(names), range(len(names)), **tick)
        for k, method in enumerate(methods):
            look = style.METHODS[method]
            for name, own in runs[runs["method"] == method].groupby("dataset"):
                y = names.index(str(name)) + 0.2 * (k - (len(methods) - 1) / 2)
                face = look.color if own["feasible"].all() else "white"
                mean = own.loc[own["feasible"], column].mean()
                ax.plot(mean, y, mfc=face, ms=6, **look._asdict())
        ax.set_xlabel(f"mean {column.replace('_', ' ')}")
    axes[0].set_yticks(range(len(names)), names)
    axes[0].invert_yaxis()
    paper = Line2D([], [], label="paper's IDSA-PIP", **tick)
    paper.set_markersize(10)
    legend(figure, [*markers(methods), paper], columns=4)
    return stamped(figure, runs)


def stamped(figure: Figure, runs: pd.DataFrame) -> Figure:
    """Write under a figure which runs it shows."""
    text = "live runs"
    if "source" in runs and len(runs):
        whose = "recorded runs" if runs["source"].iloc[0].startswith("recorded") else "your runs"
        text = f"{whose}: {setups.named(runs)}" + ", cut down" * int(runs["max_rows"].notna().any())
    figure.supxlabel(text, fontsize="small", color=style.GREY, parse_math=False)
    return figure


def markers(methods: Iterable[str]) -> list[Line2D]:
    return [Line2D([], [], ls="", ms=6, **style.METHODS[name]._asdict()) for name in methods]


def legend(figure: Figure, handles: Sequence[Artist], columns: int = 3) -> None:
    tight = {"columnspacing": 1.2, "handlelength": 1.6, "handletextpad": 0.4}
    figure.legend(handles=handles, loc="outside upper center", ncols=columns, **tight)


def _time_curves(ax: Axes, method: str, ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    ratios = time_ratio(ours), time_ratio(ours, "best_seconds"), time_ratio(theirs)
    for ratio, line in zip(ratios, _CLOCKS.values(), strict=True):
        if len(ratio):
            x, y = np.sort(ratio), np.linspace(0, 1, len(ratio) + 1)
            x, y = np.r_[0, x, max(x[-1], 2)], np.r_[y, 1]
            ax.step(x, y, where="post", color=style.METHODS[method].color, **line)
    if ours.empty:
        ax.text(1.2, 0.05, "no such run here", ha="right", color=style.GREY, fontsize="small")
    ax.set(xlim=(0, 1.25), ylim=(0, 1.03), xticks=[0, 0.5, 1])
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _clocks(color: str = style.BLACK) -> list[Line2D]:
    return [Line2D([], [], color=color, label=name, **line) for name, line in _CLOCKS.items()]
