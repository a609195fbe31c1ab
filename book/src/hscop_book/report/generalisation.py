"""What is left on the test rows of a floor, and of a better objective."""

from __future__ import annotations

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from hscop_book.report import comparisons, style
from hscop_book.report.loading import source
from hscop_book.report.markup import Table, count, percent, signed
from hscop_book.report.tables import label
from hscop_book.studies import published


def shortfall(runs: pd.DataFrame) -> pd.Series:
    """By how much each run's worst floor is missed on the test rows. Negative if all hold.

    A class that is never predicted counts as a precision of 0.
    """
    columns = runs.reindex(columns=[f"test_precision{end}" for end in ("", "_2", "_3")])
    worst = [
        max(float(floor.partition(":")[2]) - value for floor, value in zip(text, row, strict=False))
        for text, row in zip(runs["floors"].str.split(), columns.fillna(0).to_numpy(), strict=True)
    ]
    return pd.Series(worst, runs.index, float)


def floors_on_test(runs: pd.DataFrame) -> Table:
    """How often the floors of a feasible model still hold, for our runs and the printed ones."""
    rows = {}
    for study in "score", "tree", "pareto":
        own = runs[(runs["study"] == study) & runs["feasible"] & (runs["floors"] != "")]
        parts = [(m, source(own), own[own["method"] == m]) for m in comparisons.methods(study, own)]
        if study != "pareto" and len(own):
            printed = published.results(study).query("method == 'idsa-pip' and feasible")
            parts.append(("idsa-pip", "paper", printed))
        for method, whose, part in parts:
            missed = shortfall(part)
            holds = missed <= 1e-9 if whose == "paper" else part["floors_hold_on_test"].astype(bool)
            rows[study, label(method), whose] = {
                "floors hold": count(holds),
                "share": percent(holds.mean()),
                "median miss": missed[~holds].median(),
            }
    title = (
        "Of the models that meet their floors in training, those that also do on the test data. "
        "A miss is in units of precision. The paper's score runs are those on segm and wave."
    )
    return Table("Floors on the test data", title, pd.DataFrame.from_dict(rows, orient="index"))


def improvements(runs: pd.DataFrame) -> pd.DataFrame:
    """`auto` against IDSA-PIP, where both are feasible and `auto` has the higher objective."""
    duels = [
        comparisons.duel(runs[runs["study"] == study], "auto", "idsa-pip").assign(study=study)
        for study in ("score", "tree")
    ]
    pairs = pd.concat(duels, ignore_index=True)
    pairs = pairs[pairs["both"] & (pairs["by_objective"] > 0)]
    return pairs.assign(
        objective_gain=pairs["objective"] - pairs["objective_rival"],
        test_gain=pairs["test_accuracy"] - pairs["test_accuracy_rival"],
    )


def gains_table(pairs: pd.DataFrame) -> Table:
    """`improvements` by data set."""
    rows = {
        key: {
            "objective": signed(same["objective_gain"].mean()),
            "test accuracy": signed(same["test_gain"].mean()),
            "tests worse on": count(same["by_test"] < 0),
        }
        for key, same in pairs.groupby(["study", "dataset"])
    }
    title = "The mean gain of auto over IDSA-PIP, where its objective is higher."
    return Table("By data set", title, pd.DataFrame.from_dict(rows, orient="index"))


def gains_figure(pairs: pd.DataFrame) -> Figure:
    """`improvements` as points."""
    figure, axes = plt.subplots(1, 2, figsize=(6.4, 3.2))
    for ax, study in zip(axes, ("score", "tree"), strict=True):
        same = pairs[pairs["study"] == study]
        ax.axhline(0, color=style.BLACK, lw=0.8)
        color = style.METHODS["auto"].color
        ax.plot(same["objective_gain"], same["test_gain"], "o", color=color, alpha=0.55, ms=4.5)
        ax.set(title=f"{study} models", xlabel="gain in objective")
    axes[0].set_ylabel("gain in test accuracy")
    return figure
