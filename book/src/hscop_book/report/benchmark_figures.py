"""Figures of the tables that `make bench` writes."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from hscop_book.report import style
from hscop_book.report.curves import draw_progress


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
        ax.set_ylim(bottom=part.loc[part["stage"] == "end", "objective"].min() - 0.05)
    figure.supylabel("best feasible objective", fontsize="medium")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
