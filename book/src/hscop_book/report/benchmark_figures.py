"""Figures of the tables that `make bench` writes."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hscop_book.report import style
from hscop_book.report.curves import draw_progress


def headline(runs: pd.DataFrame) -> Figure:
    """Our objective against the paper's, from `against_paper` or `benchmarks.beside_paper`."""
    figure, axes = plt.subplots(1, 2, figsize=(7, 3.8))
    runs = runs if "current" in runs else runs.assign(method="auto")
    for ax, (study, part) in zip(axes, runs.groupby("study"), strict=False):
        ends = part["objective_paper"].min(), part["objective"].max()
        ax.plot(ends, ends, color=style.GREY, linewidth=1, label="equal")
        for method, own in part.groupby("method"):
            look = style.with_heuristic(str(method))._asdict()
            ax.plot(own["objective_paper"], own["objective"], **look, ls="", ms=4, alpha=0.65)
        ours, theirs = part["seconds"].median(), part["seconds_paper"].median()
        ax.set_title(f"Objective on the {study} instances")
        ax.set_xlabel(f"the paper (median {theirs:,.0f} s, Gurobi)")
        ax.set_ylabel(f"hscop (median {ours:.0f} s, one core)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def races(curves: pd.DataFrame) -> Figure:
    """A panel for each data set of one study, with each method's objective against time."""
    curves = curves[curves["seed"].fillna(0) == 0] if "seed" in curves else curves
    groups = curves.groupby("dataset", sort=False)
    rows = -(-len(groups) // 2)
    figure, axes = plt.subplots(rows, 2, figsize=(6.4, 0.5 + 2 * rows), squeeze=False)
    for ax, (name, part) in zip(axes.flat, groups, strict=False):
        for method, curve in part.groupby("method", sort=False):
            history = curve.assign(residual=np.where(curve["feasible"], 0, 1))
            seconds = curve["time_limit"].iloc[0]
            draw_progress(
                ax, {str(method): history}, seconds, first=0.02, look=style.with_heuristic
            )
        low, high = ax.get_ylim()
        high = min(high, 1 + (high - low) / 20)  # the objective is a share
        ax.set(title=name, xlabel="", xlim=(0.02, 1.4 * curves["time_limit"].max()))
        ax.set_ylim(max(low, part.loc[part["stage"] == "end", "objective"].min() - 0.05), high)
    for ax in axes.flat[len(groups) :]:
        ax.remove()
    figure.supxlabel("seconds", fontsize="medium")
    figure.supylabel("best feasible objective", fontsize="medium")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
