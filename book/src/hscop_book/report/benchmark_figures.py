"""Figures of objective against time, and of the tables that `make bench` writes."""

from collections.abc import Callable, Mapping
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from hscop_book.report import style


def draw_progress(
    ax: Axes,
    histories: Mapping[str, pd.DataFrame],
    seconds: float,
    first: float | None = None,
    *,
    look: Callable[[str], style.Look] | None = None,
) -> None:
    """Draw each method's best feasible objective so far, from `first` up to `seconds`.

    `look` gives a method's label and colour, as `style.with_heuristic` and `style.mip_only` do.
    By default they are those of `style.METHODS`.
    """
    first, look = first or seconds / 200, look or partial(style.look, beside=histories)
    for method, history in histories.items():
        feasible = history[history["residual"] == 0]
        times = np.clip(feasible["seconds"].to_numpy(), first, seconds)
        best = feasible["objective"].cummax().to_numpy()
        if len(best):
            shown = np.append(times[1:] > first, True)  # only the last of the points before `first`
            times, best = times[shown], best[shown]
            times, best = np.append(times, seconds), np.append(best, best[-1])
        ax.step(times, best, where="post", markevery=slice(-1, None), **look(method)._asdict())
    ax.set(xscale="log", xlim=(first, seconds * 1.3), xlabel="seconds")
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(NullFormatter())


def headline(runs: pd.DataFrame) -> Figure:
    """Our objective and test accuracy against the authors', from `benchmarks.headline_runs`."""
    figure, axes = plt.subplots(2, 2, figsize=(6.4, 6.4))
    runs = runs if "current" in runs else runs.assign(method="auto")
    for column, (study, part) in zip(axes.T, runs.groupby("study"), strict=False):
        for ax, name in zip(column, ["objective", "test_accuracy"], strict=True):
            ends = part[f"{name}_paper"].min(), part[name].max()
            ax.plot(ends, ends, color=style.GREY, linewidth=1, label="equal")
            for method, own in part.groupby("method"):
                look = style.with_heuristic(str(method))._asdict()
                ax.plot(own[f"{name}_paper"], own[name], **look, ls="", ms=4, alpha=0.65)
            ax.set_title(f"{name.replace('_', ' ').capitalize()}, {len(own)} {study} instances")
    figure.supxlabel("the authors' IDSA-PIP", fontsize="medium")
    figure.supylabel("our additions", fontsize="medium")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def races(curves: pd.DataFrame) -> Figure:
    """A panel for each data set of one study, with each method's objective against time."""
    curves = curves[curves["seed"].fillna(0) == 0] if "seed" in curves else curves
    groups = curves.assign(residual=~curves["feasible"]).groupby("dataset", sort=False)
    figure, axes = plt.subplots(len(groups), figsize=(6.4, 0.5 + 2 * len(groups)), squeeze=False)
    for ax, (name, part) in zip(axes.flat, groups, strict=True):
        for method, curve in part.groupby("method", sort=False):
            seconds = curve["time_limit"].iloc[0]
            draw_progress(ax, {str(method): curve}, seconds, first=0.02, look=style.with_heuristic)
        ax.set(title=name, xlim=(0.02, 1.4 * curves["time_limit"].max()))
        ends = part.loc[part["stage"] == "end", "objective"]
        ax.set_ylim(ends.min() - 0.05, ends.max() + 0.02)
    figure.supylabel("best feasible objective", fontsize="medium")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
