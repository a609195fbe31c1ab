"""Figures of the tables that `make bench` writes."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hscop.studies import style
from hscop.studies.curves import draw_progress


def headline(runs: pd.DataFrame) -> Figure:
    """Our objective against the paper's, from `benchmarks.beside_paper`."""
    figure, axes = plt.subplots(1, 2, figsize=(7.5, 3.8))
    for ax, (study, part) in zip(axes, runs.groupby("study"), strict=False):
        ends = part["objective_paper"].min(), part["objective"].max()
        ax.plot(ends, ends, color=style.GREY, linewidth=1, label="equal")
        ax.plot(
            "objective_paper",
            "objective",
            "o",
            data=part,
            color=style.VERMILION,
            alpha=0.6,
            label="an instance",
        )
        ours, theirs = part["seconds"].median(), part["seconds_paper"].median()
        ax.set_title(f"Objective on {len(part)} {study} instances")
        ax.set_xlabel(f"the paper's IDSA-PIP (median {theirs:,.0f} s, Gurobi)")
        ax.set_ylabel(f"hscop's auto (median {ours:.0f} s, one core)")
    axes[0].legend(loc="lower right")
    return figure


def races(curves: pd.DataFrame) -> Figure:
    """A panel for each data set of one study, with each method's objective against time."""
    groups = curves.groupby("dataset", sort=False)
    rows = -(-len(groups) // 3)
    figure, axes = plt.subplots(rows, 3, figsize=(8, 0.4 + 2.3 * rows), squeeze=False)
    for ax, (name, part) in zip(axes.flat, groups, strict=False):
        for method, curve in part.groupby("method", sort=False):
            history = curve.assign(residual=np.where(curve["feasible"], 0, 1))
            draw_progress(ax, {str(method): history}, curve["time_limit"].iloc[0], first=0.02)
        low, high = ax.get_ylim()
        ax.set(title=name, xlim=(0.02, 1.4 * curves["time_limit"].max()))
        ax.set_ylim(max(low, part.loc[part["stage"] == "end", "objective"].min() - 0.05), high)
    for ax in axes.flat[len(groups) :]:
        ax.remove()
    figure.supylabel("best feasible objective", fontsize="medium")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure
